//! Why PostgreSQL could not answer.

use bankmobile_sso::chrono::TimeDelta;
use deadpool_postgres::PoolError;
use tokio_postgres::error::SqlState;

use crate::store::tls;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "DATABASE_URL is not a PostgreSQL connection string: check its scheme and its options, and \
         that it has no quotes or spaces round it"
    )]
    BadUrl,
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
    #[error(
        "used_links did not store the row as it was given: check the types of its columns, and its \
         triggers"
    )]
    RowChanged,
    #[error("used_links is not a table, so a loss of its rows would go unnoticed")]
    NotATable,
    #[error("used_links_marker must be unlogged, or a crash or a failover would go unnoticed")]
    MarkerIsLogged,
    #[error("cannot check used_links_marker")]
    Marker(#[source] Box<Error>),
    #[error(
        "PostgreSQL's clock is {} s ahead of this instance's, and by that clock the link is too \
         old to tell whether it was used",
        .0.num_seconds()
    )]
    ClockAhead(TimeDelta),
}

impl Error {
    pub fn is(&self, state: &SqlState) -> bool {
        matches!(self, Self::Refused(refusal) if refusal == state)
    }

    pub fn in_schema(self) -> Self {
        Self::Schema(Box::new(self))
    }

    pub fn in_marker(self) -> Self {
        Self::Marker(Box::new(self))
    }
}

fn meaning(state: &SqlState) -> &'static str {
    match *state {
        // Only the insert of a used link names a key.
        SqlState::INVALID_COLUMN_REFERENCE => ": used_links has no unique key on replay_key alone",
        SqlState::READ_ONLY_SQL_TRANSACTION => ": the server does not allow writes",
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
            PoolError::Backend(error) => Self::Connect(Box::new(error.into())),
            _ => Self::Closed,
        }
    }
}
