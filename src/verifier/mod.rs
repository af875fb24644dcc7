//! The verifier, which is BankMobile's end of the link.
//!
//! A link passes through three steps, and each step returns a new type. Only the last type,
//! `SignOn`, names a student who may be signed on:
//!
//! ```text
//! SsoRequest --verify--> Claims --admit--> Admitted --redeem--> SignOn
//! ```
//!
//! - *Verify* decrypts the token, and checks its school and its time (`schools.rs`, `checks.rs`).
//! - *Admit* checks the student's status (`admitted.rs`).
//! - *Redeem* records the link as used, so that it works only once (`admitted.rs`, `replay/`).
//!
//! Each step can refuse the link, with one of the seven cases in `error.rs`.

pub(crate) mod admitted;
mod checks;
pub(crate) mod claims;
pub(crate) mod conflict;
pub(crate) mod error;
pub(crate) mod lifetime;
pub(crate) mod prompt;
mod refused;
pub(crate) mod replay;
pub(crate) mod request;
pub(crate) mod retirement;
pub(crate) mod school;
pub(crate) mod schools;
pub(crate) mod sign_on;
pub(crate) mod students;
pub(crate) mod validate;
