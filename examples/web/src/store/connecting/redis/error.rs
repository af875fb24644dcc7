//! Why Redis could not answer.

use redis::{ErrorKind, RedisError};

use crate::store::connecting::tls;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("it is the address of a Sentinel: give that of the primary")]
    Sentinel,
    #[error(transparent)]
    Tls(#[from] tls::Error),
    #[error("Redis did not answer in time")]
    TimedOut,
    #[error("cannot reach Redis: {0}")]
    Disconnected(String),
    #[error("Redis needs a password, did not accept this one, or wants none ({0:?})")]
    Password(String),
    #[error("Redis refused the database number: it has no such database, or needs a password")]
    NoSuchDatabase,
    #[error("Redis is a replica, and single use needs the primary")]
    Replica,
    #[error(
        "Redis is a cluster of several shards, or a replica in a cluster: single use needs one \
         primary that holds every key"
    )]
    Sharded,
    #[error("Redis has maxmemory-policy {0}, which can drop used links: set it to noeviction")]
    Evicts(String),
    #[error("Redis does not allow the command ({0:?})")]
    Denied(String),
    #[error("Redis refused the command with {0:?}")]
    Refused(String),
    #[error("the Redis driver failed: {0}")]
    Driver(String),
}

impl Error {
    /// A server that is full or still loading may recover.
    pub fn may_pass(&self) -> bool {
        matches!(self, Self::Refused(_))
    }
}

/// A server's message may quote the command, and so a student ID or the password. Only its code is
/// kept.
impl From<RedisError> for Error {
    fn from(error: RedisError) -> Self {
        if let Some(cause) = tls::Error::cause_of(&error) {
            return cause.into();
        }
        if error.is_timeout() {
            return Self::TimedOut;
        }
        if error.is_io_error() {
            return Self::Disconnected(error.to_string());
        }
        let code = error.code().unwrap_or(error.category()).to_owned();
        let detail = error.detail().unwrap_or_default();
        match code.as_str() {
            "NOAUTH" | "WRONGPASS" => Self::Password(code),
            "READONLY" => Self::Replica,
            "MOVED" | "ASK" => Self::Sharded,
            "NOPERM" => Self::Denied(code),
            _ if error.kind() == ErrorKind::AuthenticationFailed => Self::Password(code),
            _ if error.to_string().contains("refused to switch database") => Self::NoSuchDatabase,
            _ if detail.starts_with("unknown command") => Self::Denied(code),
            _ if error.code().is_none() => Self::Driver(code),
            _ => Self::Refused(code),
        }
    }
}
