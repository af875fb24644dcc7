//! The errors of a PostgreSQL connection or statement.

use std::error::Error as _;

use tokio_postgres::error::{DbError, SqlState};

use crate::{network, request_error::RequestError};

const LOGIN_REJECTED: &str =
    "PostgreSQL refused with SQLSTATE 28000: the role is unknown, or may not connect this way";

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("cannot reach PostgreSQL: {0}")]
    Network(network::Error),
    #[error("PostgreSQL says that it has no TLS: enable TLS on the server")]
    TlsUnavailable,
    #[error(
        "{}, or write sslmode=disable in the URL to send student IDs unencrypted",
        Self::TlsUnavailable
    )]
    /// Used instead of `TlsUnavailable` if no connection has ever succeeded. The server may be
    /// meant to run without TLS, so this message also suggests changing the URL.
    TlsUnavailableAtStart,
    #[error("{LOGIN_REJECTED}. If the server demands TLS, add sslmode=require")]
    LoginRejected,
    #[error(
        "{LOGIN_REJECTED}. If the server demands a client certificate, set sslcert and sslkey to \
         the certificate and key for this role"
    )]
    LoginRejectedWithTls,
    #[error(
        "all {0} connections to PostgreSQL stayed busy until the request timed out: raise \
         connection_limit in the URL, or find out why the server is slow"
    )]
    Busy(usize),
    #[error("{}", list_by_host(.0))]
    AllHostsFailed(Vec<Self>),
    #[error("PostgreSQL needs a password, and the URL has none")]
    NoPassword,
    #[error("PostgreSQL is a standby, or for another reason does not allow writes")]
    ReadOnly,
    #[error("PostgreSQL refused with SQLSTATE {}{explanation}", .state.code())]
    Refused {
        state: SqlState,
        explanation: &'static str,
    },
}

fn list_by_host(failures: &[Error]) -> String {
    let numbered = (1..)
        .zip(failures)
        .map(|(n, failure)| format!("host {n}: {failure}"));
    numbered.collect::<Vec<_>>().join("; ")
}

impl Error {
    /// Combines the errors of the URL's hosts. The error of a single host is returned unchanged.
    pub(super) fn from_host_errors(failures: Vec<Self>) -> Self {
        match <[Self; 1]>::try_from(failures) {
            Ok([only]) => only,
            Err(several) => Self::AllHostsFailed(several),
        }
    }

    fn sqlstate(&self) -> Option<&str> {
        match self {
            Self::Refused { state, .. } => Some(state.code()),
            _ => None,
        }
    }

    pub(super) fn is_too_many_connections(&self) -> bool {
        match self {
            Self::AllHostsFailed(failures) => failures.iter().any(Self::is_too_many_connections),
            _ => self.sqlstate() == Some(SqlState::TOO_MANY_CONNECTIONS.code()),
        }
    }

    /// Whether only the statement failed, so that the connection can be used again.
    pub(super) fn is_statement_error(&self) -> bool {
        // These SQLSTATE prefixes mean that the connection or the server has a problem:
        // - 08: a connection error
        // - 25: an invalid transaction state
        // - 26, 42P05: a missing or duplicate prepared statement
        // - 53: a lack of resources
        // - 57P: a shutdown
        // - 58, XX: a system or internal error
        const CONNECTION_OR_SERVER_CLASSES: [&str; 8] =
            ["08", "25", "26", "42P05", "53", "57P", "58", "XX"];
        self.sqlstate().is_some_and(|state| {
            !CONNECTION_OR_SERVER_CLASSES
                .iter()
                .any(|start| state.starts_with(start))
        })
    }

    /// Whether this error means that the connection was closed. That includes the errors that the
    /// server sends just before it closes a connection: SQLSTATE class 08, and 57P01 to 57P05.
    pub(super) fn is_connection_closed(&self) -> bool {
        let state = self.sqlstate().unwrap_or_default();
        matches!(self, Self::Network(network::Error::Closed))
            || state.starts_with("08")
            || state.starts_with("57P")
    }
}

impl RequestError for Error {
    /// True for the SQLSTATE codes that a wrongly set-up table can cause. Codes that start with 42
    /// report, for example, a missing table, column, unique key or privilege. 0A000 and 55000 can
    /// mean that something else, such as a view, exists in place of the table.
    fn may_be_misconfiguration(&self) -> bool {
        let state = self.sqlstate().unwrap_or_default();
        state.starts_with("42") || state == "0A000" || state == "55000"
    }
}

const WRONG_PASSWORD: &str = ": the role or its password is wrong";
const NO_DATABASE: &str = ": there is no such database";
const TOO_MANY: &str = ": there are too many connections";

/// Phrases to look for in PgBouncer's error messages, each with our explanation. The first matching
/// row is used.
///
/// The errors can be told apart only by their text, because PgBouncer uses SQLSTATE 08P01 for all
/// its errors, including those that it passes on from the server.
const POOLER_MESSAGES: &[(&[&str], &str)] = &[
    (
        &["server_login_retry"],
        ": the pooler could not log in to the server, and waits server_login_retry seconds before \
         it tries again. The pooler's log says why the login failed",
    ),
    (
        &["certificate authentication failed"],
        ": the pooler did not accept the client certificate for this role. Set sslcert to a \
         certificate whose common name is the role, and check that the pooler knows the role",
    ),
    (&["authentication failed"], WRONG_PASSWORD),
    (&["no such database"], NO_DATABASE),
    (
        &["no more connections", "too many", "connection slots"],
        TOO_MANY,
    ),
    (
        &["statement pooling"],
        ": the pooler does not allow transactions, so set its pool_mode to transaction or session",
    ),
    (
        &["SSL required"],
        ": the pooler demands TLS, so add sslmode=verify-full",
    ),
    (
        &["certificate required"],
        ": the pooler demands a client certificate, so set sslcert and sslkey in the URL",
    ),
    (
        &["unsupported startup parameter"],
        ": the pooler does not accept the URL's options parameter, so set those options with \
         ALTER ROLE ... SET instead",
    ),
];

/// Returns our explanation of `refusal`, to be appended to its SQLSTATE code. The text starts with
/// a colon. It is empty if we have no explanation.
fn explanation(refusal: &DbError) -> &'static str {
    let says = |words: &&str| refusal.message().contains(words);
    match *refusal.code() {
        SqlState::PROTOCOL_VIOLATION => {
            let known = POOLER_MESSAGES
                .iter()
                .find(|(words, _)| words.iter().any(says));
            known.map_or(
                ": if you connect through a pooler, see the pooler's log for the cause",
                |(_, explanation)| explanation,
            )
        }
        SqlState::INVALID_PASSWORD => WRONG_PASSWORD,
        SqlState::INVALID_CATALOG_NAME => NO_DATABASE,
        SqlState::TOO_MANY_CONNECTIONS => TOO_MANY,
        SqlState::READ_ONLY_SQL_TRANSACTION => {
            ": the server does not allow writes, so it may be a standby"
        }
        SqlState::INVALID_SCHEMA_NAME => ": the search path has no schema for the tables",
        SqlState::CANNOT_CONNECT_NOW | SqlState::ADMIN_SHUTDOWN => {
            ": the server is starting or stopping, or has ended the connection"
        }
        SqlState::DISK_FULL => ": its disk is full",
        SqlState::OUT_OF_MEMORY => ": it is out of memory",
        SqlState::QUERY_CANCELED => ": the statement did not finish in time, or was cancelled",
        SqlState::UNDEFINED_TABLE => ": a table is missing",
        SqlState::INSUFFICIENT_PRIVILEGE => ": the role lacks a privilege",
        _ => "",
    }
}

impl<E: Into<network::Error>> From<E> for Error {
    fn from(error: E) -> Self {
        Self::Network(error.into())
    }
}

/// For an error from the server, keeps the SQLSTATE code and adds our own explanation. The server's
/// message is dropped, because it may quote a student ID. It may also quote the role or database
/// name, which can contain part of the password if the URL is malformed.
impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        if error.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION) {
            return Self::LoginRejected;
        }
        if let Some(refusal) = error.as_db_error() {
            let (state, explanation) = (refusal.code().clone(), explanation(refusal));
            return Self::Refused { state, explanation };
        }
        if error.is_closed() {
            return network::Error::Closed.into();
        }
        // The driver has no error kind for these two cases, so match its text.
        match error.source().map(ToString::to_string).as_deref() {
            Some("password missing") => Self::NoPassword,
            Some("server does not support TLS") => Self::TlsUnavailable,
            _ => network::Error::from_driver(&error).into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refused(code: &str) -> Error {
        let (state, explanation) = (SqlState::from_code(code), "");
        Error::Refused { state, explanation }
    }

    #[test]
    fn a_closed_connection_is_distinguished_from_a_failed_statement() {
        assert!(Error::from(network::Error::Closed).is_connection_closed());
        assert!(!Error::from(network::Error::TimedOut).is_connection_closed());
        for (code, is_closed) in [
            ("08P01", true),
            ("57P01", true),
            ("57P05", true),
            ("57014", false),
            ("53100", false),
        ] {
            assert_eq!(refused(code).is_connection_closed(), is_closed, "{code}");
        }
    }

    #[test]
    fn only_a_statements_own_error_leaves_the_connection_in_use() {
        assert!(!Error::from(network::Error::TimedOut).is_statement_error());
        for (code, expected) in [
            ("42501", true),
            ("57014", true),
            ("25006", false),
            ("57P01", false),
        ] {
            assert_eq!(refused(code).is_statement_error(), expected, "{code}");
        }
    }

    #[test]
    fn a_misconfigured_table_is_distinguished_from_a_server_failure() {
        for (code, expected) in [
            ("42P01", true),
            ("0A000", true),
            ("55000", true),
            ("55P03", false),
            ("53100", false),
        ] {
            assert_eq!(refused(code).may_be_misconfiguration(), expected, "{code}");
        }
    }
}
