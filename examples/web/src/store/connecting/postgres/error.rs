//! Why PostgreSQL could not answer.

use deadpool_postgres::{HookError, PoolError};
use tokio_postgres::error::SqlState;

use crate::store::connecting::tls;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "the table {0} has other columns than this service needs, so it may be another program's: \
         give the service a schema of its own, as its README says"
    )]
    ForeignTable(&'static str),
    #[error(transparent)]
    Tls(#[from] tls::Error),
    #[error("cannot build the connection pool")]
    Pool(#[from] deadpool_postgres::BuildError),
    #[error("cannot connect to DATABASE_URL")]
    Connect(#[source] Box<Error>),
    #[error("the connection pool is closed")]
    Closed,
    #[error("PostgreSQL refused with SQLSTATE {}{}", .0.code(), meaning(.0))]
    Refused(SqlState),
    #[error(transparent)]
    Driver(tokio_postgres::Error),
    #[error("PostgreSQL did not answer in time")]
    TimedOut(#[from] tokio::time::error::Elapsed),
    #[error("a statement that always returns a row returned none")]
    NoRow,
    #[error("cannot create the tables")]
    Schema(#[source] Box<Error>),
}

impl Error {
    pub fn in_schema(self) -> Self {
        Self::Schema(Box::new(self))
    }
}

fn meaning(state: &SqlState) -> &'static str {
    match *state {
        SqlState::READ_ONLY_SQL_TRANSACTION => ": the server does not allow writes",
        SqlState::INVALID_CATALOG_NAME => ": there is no such database",
        SqlState::INVALID_SCHEMA_NAME => ": the search path has no schema for the tables",
        SqlState::INVALID_PASSWORD => ": the role or its password is wrong",
        SqlState::TOO_MANY_CONNECTIONS => ": there are too many connections",
        SqlState::CANNOT_CONNECT_NOW => ": the server is starting or stopping",
        SqlState::QUERY_CANCELED => ": the statement took too long, or was cancelled",
        SqlState::UNDEFINED_TABLE => ": a table is missing",
        SqlState::INSUFFICIENT_PRIVILEGE => ": the role lacks a right",
        SqlState::INVALID_AUTHORIZATION_SPECIFICATION => {
            ": the role is unknown, or may not connect this way. If the server demands TLS, add \
             sslmode=require"
        }
        _ => "",
    }
}

/// A server's message may quote a student ID, or a password that was taken for a name. Only its
/// code is kept.
impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        if let Some(cause) = tls::Error::cause_of(&error) {
            return cause.into();
        }
        match error.code() {
            Some(code) => Self::Refused(code.clone()),
            None => Self::Driver(error),
        }
    }
}

impl From<PoolError> for Error {
    fn from(error: PoolError) -> Self {
        match error {
            PoolError::Backend(error) | PoolError::PostCreateHook(HookError::Backend(error)) => {
                Self::Connect(Box::new(error.into()))
            }
            _ => Self::Closed,
        }
    }
}
