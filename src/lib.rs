//! Both ends of the BankMobile Refund Selection single sign-on.

#![forbid(unsafe_code)]
// No input may make the library panic. These stand here, not in Cargo.toml, to spare the tests.
#![warn(
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::string_slice,
    clippy::unreachable,
    clippy::unwrap_used
)]

#[cfg(feature = "diagnose")]
pub mod diagnose;
mod format;
mod issuer;
mod verifier;

/// The date and time crate that this API uses, so that you need no dependency of your own on it.
pub use chrono;

pub use crate::{
    format::{
        error::TokenError,
        key::{KeyError, SharedKey},
        landing_url::LandingUrlError,
        link::Parameter,
        payload::{FieldError, PayloadError, build_token},
        token::{decrypt_token, encrypt_token},
    },
    issuer::Issuer,
    verifier::{
        claims::Claims,
        error::{Outage, SchoolError, TimeError, ValidationError},
        memory_replay::{MemoryReplayStore, ReplayStoreFull},
        prompt::Prompt,
        replay::{ReplayKey, ReplayStore},
        request::SsoRequest,
        school::School,
        schools::Schools,
        sign_on::SignOn,
        students::{MemoryDirectory, StudentDirectory, StudentStatus},
        validate::{validate, validate_at},
    },
};

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/protocol.md")]
#[doc = include_str!("../docs/security.md")]
#[doc = include_str!("../docs/school.md")]
#[doc = include_str!("../docs/verifier.md")]
#[doc = include_str!("../docs/troubleshooting.md")]
struct Pages;
