//! The bank's side.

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
