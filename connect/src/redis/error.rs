//! The errors of a Redis connection or command.

use redis::{ErrorKind, RedisError};

use crate::{network, request_error::RequestError};

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("cannot reach Redis: {0}")]
    Network(network::Error),
    #[error(
        "cannot reach Redis: it accepted the connection, but did not answer with TLS. It may be \
         frozen, or its port may have no TLS. For a port without TLS, use redis:// with tls=false \
         and no other TLS option. That sends student IDs and the password unencrypted"
    )]
    PortMayLackTls,
    #[error("cannot reach Redis: {0}. Its port may require TLS: if so, use rediss://")]
    PortMayNeedTls(network::Error),
    #[error(
        "Redis is in protected mode, so it refuses connections from other machines: give its \
         default user a password"
    )]
    ProtectedMode,
    #[error("the URL points to a Redis Sentinel: give the address of the primary server instead")]
    Sentinel,
    #[error(
        "Redis refused the login ({0}): the user or the password is wrong, or the URL lacks a \
         password that Redis needs, or has one that Redis does not expect"
    )]
    Password(String),
    #[error("Redis has too many connections: raise its maxclients")]
    TooManyConnections,
    #[error("Redis refused the database number: it has no such database")]
    NoSuchDatabase,
    #[error(
        "Redis denied SELECT, which is needed for any database but 0: add +select to the user's ACL"
    )]
    SelectDenied,
    #[error("Redis is a replica, and the store needs the primary (Redis replied READONLY)")]
    Replica,
    #[error(
        "Redis is a cluster of several shards, or a replica in a cluster: the store needs one \
         primary that holds every key"
    )]
    Sharded,
    #[error("Redis does not allow this user to run the command, or to access its keys ({0})")]
    Denied(String),
    #[error("Redis refused the command with {0}{explanation}", explanation = explanation(.0))]
    Refused(String),
    #[error("the Redis driver failed: {0}")]
    Driver(String),
}

/// Returns an explanation if `code` means that Redis is temporarily unable to run commands. Returns
/// `""` for any other code.
///
/// `may_be_misconfiguration` also uses this list, to rule out a configuration problem. That spares
/// a busy Redis the extra commands that would inspect its configuration.
fn explanation(code: &str) -> &'static str {
    match code {
        "LOADING" => ": it is still loading its data",
        "BUSY" => ": it is running a slow script",
        "CLUSTERDOWN" => ": the cluster is down",
        "MASTERDOWN" => ": it is a replica that has lost its primary",
        _ => "",
    }
}

impl RequestError for Error {
    fn may_be_misconfiguration(&self) -> bool {
        match self {
            Self::Refused(code) => explanation(code).is_empty(),
            Self::Denied(_) => true,
            _ => false,
        }
    }
}

impl<E: Into<network::Error>> From<E> for Error {
    fn from(error: E) -> Self {
        Self::Network(error.into())
    }
}

/// For an error reply from Redis, keeps only the error code. The reply's text is dropped, because
/// it may quote the command, which can contain a student ID or the password.
impl From<RedisError> for Error {
    fn from(error: RedisError) -> Self {
        if error.is_connection_dropped() {
            return network::Error::Closed.into();
        }
        if error.is_io_error() {
            return network::Error::from_driver(&error).into();
        }
        let code = error.code().unwrap_or(error.category()).to_owned();
        let detail = error.detail().unwrap_or_default();
        match code.as_str() {
            "NOAUTH" | "WRONGPASS" => Self::Password(code),
            "READONLY" => Self::Replica,
            "MOVED" | "ASK" => Self::Sharded,
            "NOPERM" => Self::Denied(code),
            _ if error.kind() == ErrorKind::AuthenticationFailed => Self::Password(code),
            _ if detail.starts_with("unknown command") => Self::Denied(code),
            _ if error.code().is_none() => Self::Driver(code),
            _ => Self::Refused(code),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_driver_error_is_not_called_a_refusal_and_quotes_nothing() {
        let fault = RedisError::from((ErrorKind::Parse, "cannot read", "secret".to_owned()));
        let text = Error::from(fault).to_string();
        assert!(text.starts_with("the Redis driver failed"), "{text}");
        assert!(!text.contains("secret"), "{text}");
    }
}
