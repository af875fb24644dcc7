//! Both ends of the BankMobile Refund Selection single sign-on. Independent of BankMobile.
//!
//! A school's portal encrypts a *payload*, `clientCode&studentid&timestamp`, into a *token*, and
//! sends the student to BankMobile with that token in a link. BankMobile's service, the *verifier*,
//! decrypts the token and signs the student on. The student then chooses where their refund goes.
//! **The verifier is BankMobile's end, so a school needs only the first example below.**
//!
//! # For a school
//!
//! ```rust
//! use bankmobile_sso::{Issuer, PayloadError, SharedKey};
//!
//! /// Call this once, at start-up. BankMobile gives you the key and the client code.
//! fn issuer() -> Result<Issuer, Box<dyn std::error::Error>> {
//!     let path = "/run/secrets/sso_key";
//!     let text = std::fs::read(path).map_err(|error| format!("{path}: {error}"))?;
//!     Ok(Issuer::new("some_university", SharedKey::from_hex(text)?)?)
//! }
//!
//! /// Call this at the click, with the ID from the signed-in student's session.
//! /// Redirect the student to the link, and never log it.
//! fn refund_link(issuer: &Issuer, student_id: &str) -> Result<String, PayloadError> {
//!     issuer.link(student_id)
//! }
//! ```
//!
//! [The school's guide](guide::school) shows a web route that redirects the student to the link.
//!
//! # For a verifier
//!
//! ```rust
//! use bankmobile_sso::{
//!     ReplayStore, Schools, SignOn, SsoRequest, StudentDirectory, ValidationError, validate,
//! };
//!
//! /// Checks the link, and then *redeems* it: records it as used, so that it works only once.
//! fn sign_on(
//!     link: &str,
//!     schools: &Schools,
//!     students: &impl StudentDirectory,
//!     used_links: &impl ReplayStore,
//! ) -> Result<SignOn, ValidationError> {
//!     validate(&SsoRequest::parse(link)?, schools, students)?.redeem(used_links)
//! }
//! ```
//!
//! The example on [`validate`] is a whole program. [The verifier's guide](guide::verifier) covers
//! each step from a link to a session, in blocking or async code. [The manual](guide) lists all the
//! guides.
//!
//! # Before you ship
//!
//! **This crate has never been run against BankMobile's service.** It matches the Java code in
//! BankMobile's specification. **The specification's example token is wrong**: that Java code
//! cannot decrypt it with the specification's public sample key. These are the right values for
//! that key:
//!
//! ```text
//! key      0123456789ABCDEF0123456789ABCDEF
//! payload  some_university&12345678&01/09/2017 17:14:15
//! token    DC5600B3BA919476E1434D7ED658E6285A2EA1F1F28C443863056AB29802742B4671AE54A71DB35340FCAFCFE35E1003
//! ```
//!
//! **Tokens can be forged.** The protocol uses AES in ECB mode, which encrypts each 16-byte block
//! separately. So someone who holds even one of a school's tokens may be able to rearrange blocks
//! into a token for another student or time. This forgery needs no key, and no verifier can detect
//! it. The feature `signed` prevents the forgery. Signing is this crate's own extension, so the
//! school and the verifier must both agree to use it. Read [the security page](guide::security).
//!
//! A link works for whoever opens it first, so keep it out of logs and mail. By default, this crate
//! accepts a link for five minutes. The specification sets no time limit.
//!
//! # A portal in another language
//!
//! Test your own code against the JSON in the crate's folder `tests/vectors/`. The tool
//! [`diagnose`](guide::troubleshooting) finds the mistake in a failing link, whichever program made
//! the link. The school's guide lists [common
//! mistakes](guide::school#a-portal-in-another-language).
//!
//! # The four functions
//!
//! | function | what it does |
//! | --- | --- |
//! | [`build_token`] | Joins the school's client code, the student ID and the time into a payload |
//! | [`encrypt_token`] | Encrypts a payload into a token: AES-128-ECB, in upper-case hex |
//! | [`decrypt_token`] | Turns a token back into its payload, and **validates nothing** |
//! | [`validate`] | Checks the token, the school, the time and the student |
//!
//! [`Issuer`] calls the first two functions, and then builds the link, percent-encoding the client
//! code.
//!
//! To audit the crate, start with the source of the four functions. Then read [`ValidationError`],
//! and the known-answer tests in `tests/suite/known_answers.rs`.
//!
//! # The seven cases
//!
//! A refusal is a [`ValidationError`]. Log it, and show the student only its [`Prompt`], a message
//! that says what to do next.
//!
//! | case | error | when | prompt |
//! | --- | --- | --- | --- |
//! | 1 | `InvalidToken` | The link or its token cannot be read | `ConfigurationError` |
//! | 2 | `UnknownSchool` | The client code is not configured, or differs between the link and the payload | `ConfigurationError` |
//! | 3 | `UnknownStudent` | The school has no such student | `ConfigurationError` |
//! | 4 | `Expired` | The token is too old, dated in the future, or already used | `SessionTimeout` |
//! | 5 | `ImproperState` | The student needs help from customer care | `CallCare` |
//! | 6 | `AlreadyActive` | The student already has an active profile | `LogIn` |
//! | 7 | `ServiceUnavailable` | The student lookup or another service failed | `TryLater` |
//!
//! # Features
//!
//! All are off by default.
//!
//! | feature | adds |
//! | --- | --- |
//! | `settings` | The module [`settings`], which [loads schools or an issuer](guide::configuration) from a file, secrets and the environment. |
//! | `serde` | `Deserialize` for [`Schools`], [`School`], [`Issuer`] and [`SharedKey`], for a loader of your own. |
//! | `shared-store` | [`SharedReplayStore`], which [lets a link work once across instances](guide::single_use). `bankmobile-sso-connect` turns it on. |
//! | `generate` | [`generate_key`], which makes a school's key. |
//! | `signed` | [`Issuer::signed`] and [`School::require_signature`], which stop tokens made by rearranging blocks. This is our extension, so both ends must agree to it. |
//! | `testing` | The module [`testing`], which [tests a store of used links that you wrote](guide::single_use). |
//! | `diagnose` | The module [`diagnose`], which [says why a token fails](guide::troubleshooting). |
//!
// If a feature is off, the links to its items lead to the table above.
#![cfg_attr(not(feature = "diagnose"), doc = "[`diagnose`]: #features")]
#![cfg_attr(not(feature = "generate"), doc = "[`generate_key`]: #features")]
#![cfg_attr(not(feature = "settings"), doc = "[`settings`]: #features")]
#![cfg_attr(
    not(feature = "shared-store"),
    doc = "[`SharedReplayStore`]: #features"
)]
#![cfg_attr(not(feature = "signed"), doc = "[`Issuer::signed`]: #features")]
#![cfg_attr(
    not(feature = "signed"),
    doc = "[`School::require_signature`]: #features"
)]
#![cfg_attr(not(feature = "testing"), doc = "[`testing`]: #features")]
#![forbid(unsafe_code)]
#![cfg_attr(docsrs, feature(doc_cfg))]
// No input may make the library panic. These stand here, not in Cargo.toml, to spare the tests.
#![warn(
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::string_slice,
    clippy::unreachable,
    clippy::unwrap_used
)]

#[cfg(feature = "serde")]
mod deserialize;
#[cfg(feature = "diagnose")]
pub mod diagnose;
mod format;
#[cfg(doc)]
pub mod guide;
mod issuer;
mod redact;
#[cfg(feature = "settings")]
pub mod settings;
#[cfg(feature = "shared-store")]
mod shared_store;
#[cfg(feature = "testing")]
pub mod testing;
mod text;
mod verifier;

/// The date and time crate that this API uses. For its `Local` or its serde support, which are off
/// here, depend on `chrono` yourself.
pub use chrono;

#[cfg(feature = "generate")]
pub use crate::format::key::generate::{GenerateKeyError, KeyText, generate_key};
#[cfg(feature = "shared-store")]
pub use crate::shared_store::{SharedReplayStore, error::SharedStoreError};
pub use crate::{
    format::{
        error::TokenError,
        key::{
            SharedKey,
            error::{KeyError, KeyHint},
        },
        landing_url::LandingUrlError,
        parameter::Parameter,
        payload::{FieldError, PayloadError, build_token},
        token::{decrypt_token, encrypt_token},
    },
    issuer::Issuer,
    verifier::{
        admitted::Admitted,
        claims::Claims,
        conflict::SchoolConflict,
        error::{Outage, SchoolError, TimeError, ValidationError},
        prompt::Prompt,
        replay::{
            ReplayStore,
            key::ReplayKey,
            memory::{MemoryReplayStore, ReplayStoreFull},
        },
        request::SsoRequest,
        school::School,
        schools::Schools,
        sign_on::SignOn,
        students::{MemoryDirectory, StudentDirectory, StudentStatus},
        validate::{validate, validate_at},
    },
};
