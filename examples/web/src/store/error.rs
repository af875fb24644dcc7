//! Why the store could not start, or answer. No message quotes a password or a student ID.

use std::{error::Error, fmt::Display};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("cannot use {variable}: {cause}")]
    Start {
        variable: &'static str,
        cause: String,
    },
    #[error(
        "the table {0} has other columns than this service needs, so it may be another program's: \
         give the service a schema of its own, as its README says"
    )]
    ForeignTable(&'static str),
    #[error(
        "some of its tables are missing, and it cannot create them: start it once as their owner, \
         and then grant this role the rights in its README. {0}"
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
    #[error("no randomness for a session ID: {0}")]
    Randomness(getrandom::Error),
}

impl StoreError {
    /// No query has been sent, so the server's words hold no student ID. They may quote a name, and
    /// one that is not plain may be a misplaced password.
    pub(super) fn from_connecting(error: tokio_postgres::Error) -> Self {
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
        // The server's own message may quote a row.
        if let Some(state) = error.code() {
            return Self::Refused(state.code().to_owned());
        }
        Self::Unreachable(error.source().unwrap_or(&error).to_string())
    }
}

/// For `map_err`, on whatever stops the start.
pub fn in_setting<E: Display>(variable: &'static str) -> impl Fn(E) -> StoreError {
    move |error| StoreError::Start {
        variable,
        cause: error.to_string(),
    }
}
