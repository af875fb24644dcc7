//! Both ends of the BankMobile Refund Selection single sign-on. Independent of BankMobile.
//!
//! A school's portal encrypts a *payload*, which says who the student is, into a *token*, and sends
//! the student to BankMobile with that token in a link. The service there, the *verifier*, decrypts
//! it and signs the student on to choose where their refund goes.
//!
//! ```text
//! payload  some_university&12345678&01/09/2017 17:14:15
//! link     https://www.refundselection.com/#!/landing
//!            ?token=DC5600B3…E35E1003&clientcode=some_university
//! ```
//!
//! # The four functions
//!
//! | function | what it does |
//! | --- | --- |
//! | [`build_token`] | Joins the school's client code, the student ID and the time into a payload |
//! | [`encrypt_token`] | Encrypts a payload into a token: AES-128-ECB, in upper-case hex |
//! | [`decrypt_token`] | Turns a token back into its payload, and **validates nothing** |
//! | [`validate`] | Checks the token, the school, the time and the student, and gives a link to redeem or a refusal |
//!
//! A portal should prefer [`Issuer`]. It calls the first two and also writes the link, with the
//! client code escaped. Call them yourself only if you need a bare token.
//!
//! # A whole sign-on
//!
//! ```rust
//! use bankmobile_sso::{
//!     Issuer, MemoryDirectory, MemoryReplayStore, School, Schools, SharedKey,
//!     SsoRequest, StudentStatus::AwaitingSelection, validate,
//! };
//!
//! fn main() {
//!     if let Err(error) = run() {
//!         eprintln!("{error}");
//!         std::process::exit(1);
//!     }
//! }
//!
//! fn run() -> Result<(), Box<dyn std::error::Error>> {
//!     // The specification's public sample key. Read your own from a secret store.
//!     let key = SharedKey::from_hex("0123456789ABCDEF0123456789ABCDEF")?;
//!
//!     // The school, at start-up.
//!     let issuer = Issuer::new("some_university", key.clone())?;
//!
//!     // The verifier, at start-up. Several instances need bankmobile-sso-connect.
//!     let schools = Schools::try_from_iter([School::new("some_university", key)?])?;
//!     let used_links = MemoryReplayStore::starting_now();
//!     let mut students = MemoryDirectory::new();
//!     students.insert("some_university", "12345678", AwaitingSelection);
//!
//!     // The school, when its signed-in student clicks. Never log the link.
//!     let link = issuer.link("12345678")?;
//!
//!     // The verifier checks the link, then redeems it so that it works only once.
//!     let request = SsoRequest::parse(&link)?;
//!     let sign_on = validate(&request, &schools, &students)?.redeem(&used_links)?;
//!     assert_eq!(sign_on.student_id(), "12345678");
//!     Ok(())
//! }
//! ```
//!
//! # The seven cases
//!
//! A refusal is a [`ValidationError`]. Log it, and show the student only its [`Prompt`].
//!
//! | case | error | when | prompt |
//! | --- | --- | --- | --- |
//! | 1 | `InvalidToken` | The link or its token cannot be read | `ConfigurationError` |
//! | 2 | `UnknownSchool` | The client code is not configured, or is not the payload's | `ConfigurationError` |
//! | 3 | `UnknownStudent` | The school has no such student | `ConfigurationError` |
//! | 4 | `Expired` | The token is too old, dated in the future, or already used | `SessionTimeout` |
//! | 5 | `ImproperState` | The student needs help from customer care | `CallCare` |
//! | 6 | `AlreadyActive` | The student already has an active profile | `LogIn` |
//! | 7 | `ServiceUnavailable` | The student lookup or another service failed | `TryLater` |
//!
//! # Before you ship
//!
//! **ECB has no integrity.** It encrypts each 16 bytes alone. So someone who holds a school's
//! tokens, even just one, may be able to rearrange their blocks into a token for another student or
//! time. That needs no key, and no verifier can tell. The feature `signed` stops it, but is this
//! crate's own extension, so both ends must agree to it. Read [the security page](guide::security).
//!
//! - **A link works for whoever opens it first**, so keep it out of logs and mail.
//! - **The five-minute lifetime is our default, not BankMobile's.** The specification names none.
//! - **The specification's printed token does not decrypt** under its own key and Java code. This
//!   crate matches the code. It has never been run against BankMobile's service.
//!
//! # Where to read on
//!
//! - [The school's guide](guide::school) shows how to link from a portal.
//! - [The verifier's guide](guide::verifier) goes from a link to a session, blocking or async.
//! - [The operator's page](guide::operations) covers a leaked key, a student's ticket and being on call.
//! - [The manual](guide) has the other pages.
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
//! | `testing` | The module [`testing`], which [checks your replay store](guide::single_use). |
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
