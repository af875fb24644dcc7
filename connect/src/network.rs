//! Network errors, which are the same for PostgreSQL and Redis.

use std::{error::Error as StdError, io, iter};

use tokio::{task::JoinError, time::error::Elapsed};

use crate::tls;

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("nothing listens at the address in the URL")]
    NotListening,
    #[error("the server did not answer in time")]
    TimedOut,
    #[error("the connection was closed")]
    Closed,
    #[error(transparent)]
    Tls(#[from] tls::Error),
    #[error("the store's background thread has stopped")]
    ThreadStopped,
    #[error("{0}")]
    Other(String),
}

impl Error {
    /// Classifies a driver's network or TLS error.
    ///
    /// The result may include the text of `error`. So do not pass an error that contains a reply
    /// from the database server: a reply may quote a student ID or a password from the request.
    pub(crate) fn from_driver(error: &(dyn StdError + 'static)) -> Self {
        if let Some(tls_error) = tls::Error::find_in(error) {
            return tls_error.into();
        }
        let causes = || iter::successors(Some(error), |&cause| cause.source());
        let io_error = causes().find_map(|cause| cause.downcast_ref::<io::Error>());
        match io_error.map(io::Error::kind) {
            // `NotFound` means that a Unix socket's file is missing.
            Some(io::ErrorKind::ConnectionRefused | io::ErrorKind::NotFound) => Self::NotListening,
            Some(io::ErrorKind::TimedOut) => Self::TimedOut,
            Some(
                io::ErrorKind::BrokenPipe
                | io::ErrorKind::ConnectionAborted
                | io::ErrorKind::ConnectionReset
                | io::ErrorKind::UnexpectedEof,
            ) => Self::Closed,
            _ => {
                let texts: Vec<_> = causes().map(ToString::to_string).collect();
                Self::Other(texts.join(": "))
            }
        }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::from_driver(&error)
    }
}

impl From<Elapsed> for Error {
    fn from(_: Elapsed) -> Self {
        Self::TimedOut
    }
}

impl From<JoinError> for Error {
    fn from(_: JoinError) -> Self {
        Self::ThreadStopped
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_socket_error_is_named_by_its_kind() {
        for (kind, words) in [
            (io::ErrorKind::ConnectionRefused, "nothing listens"),
            (io::ErrorKind::TimedOut, "did not answer in time"),
            (io::ErrorKind::ConnectionReset, "was closed"),
            (io::ErrorKind::UnexpectedEof, "was closed"),
            (io::ErrorKind::HostUnreachable, "the system's words"),
        ] {
            let error = Error::from(io::Error::new(kind, "the system's words"));
            assert!(error.to_string().contains(words), "{kind}: {error}");
        }
    }
}
