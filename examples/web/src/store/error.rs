//! The store's errors, at start-up and in a request. No message quotes a password or a student ID.

use std::{error::Error, fmt::Display};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("cannot use {variable}: {cause}")]
    Start {
        variable: &'static str,
        cause: String,
    },
    #[error(
        "the table {0} does not have the columns that this service expects, so it may belong to \
         another program: give the service a schema of its own, as its README says"
    )]
    WrongColumns(&'static str),
    #[error(
        "some tables are missing, and the service could not create them: start it once with a role \
         that may create tables, then grant its usual role the privileges in the README. {0}"
    )]
    Schema(Box<Self>),
    #[error("PostgreSQL refused with SQLSTATE {0}")]
    Refused(String),
    #[error("cannot reach PostgreSQL: {0}")]
    Unreachable(String),
    #[error("PostgreSQL did not answer in time")]
    TimedOut,
    #[error("the student record has an unknown status")]
    UnknownStatus,
    #[error("cannot get random bytes for a session ID: {0}")]
    Randomness(getrandom::Error),
}

impl StoreError {
    /// Converts an error that occurred while connecting, and keeps PostgreSQL's message.
    ///
    /// No query has been sent yet, so the message contains no student ID. It may quote a role or
    /// database name from the URL. If that name has unusual characters, it is hidden, because a
    /// mistyped URL can put the password where the name should be.
    pub(super) fn from_connect_error(error: tokio_postgres::Error) -> Self {
        let Some(refusal) = error.as_db_error() else {
            return error.into();
        };
        let is_plain = |c: char| c.is_alphanumeric() || "_-.".contains(c);
        let mut parts: Vec<_> = refusal.message().split('"').collect();
        for name in parts.iter_mut().skip(1).step_by(2) {
            if !name.chars().all(is_plain) {
                *name = "…";
            }
        }
        Self::Refused(format!("{}: {}", refusal.code().code(), parts.join("\"")))
    }
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        // Keep only the error code (SQLSTATE). PostgreSQL's message may contain a student ID.
        if let Some(state) = error.code() {
            return Self::Refused(state.code().to_owned());
        }
        Self::Unreachable(error.source().unwrap_or(&error).to_string())
    }
}

/// Returns a function for `map_err`. The function wraps a start-up error in a message that names
/// `variable`, the environment variable to check.
pub fn startup_error<E: Display>(variable: &'static str) -> impl Fn(E) -> StoreError {
    move |error| StoreError::Start {
        variable,
        cause: error.to_string(),
    }
}
