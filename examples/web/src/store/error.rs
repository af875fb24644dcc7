//! Why the store could not start, or answer.

use std::fmt::Display;

use bankmobile_sso_connect::internal::{PostgresError, RedisError};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("cannot use {variable}: {}", naming(variable, cause))]
    Start {
        variable: &'static str,
        cause: String,
    },
    #[error(
        "the table {0} has other columns than this service needs, so it may be another program's: \
         give the service a schema of its own, as its README says"
    )]
    ForeignTable(&'static str),
    #[error("cannot create the tables: {0}")]
    Schema(PostgresError),
    #[error("the student record has an unknown status")]
    UnknownStatus,
    #[error("no randomness for a session ID: {0}")]
    Randomness(getrandom::Error),
    #[error("Redis has maxmemory-policy {0}, which can drop used links: set it to noeviction")]
    Evicts(String),
    #[error(transparent)]
    Postgres(#[from] PostgresError),
    #[error(transparent)]
    Redis(#[from] RedisError),
}

/// For `map_err`, on whatever stops the start.
pub fn in_setting<E: Display>(variable: &'static str) -> impl Fn(E) -> StoreError {
    move |error| StoreError::Start {
        variable,
        cause: error.to_string(),
    }
}

/// We have two URLs, so a message must say which.
pub fn naming(variable: &str, message: &str) -> String {
    message.replace("the URL", variable)
}
