//! The error that `open` and `open_lazy` return.

use std::{fmt, io};

use bankmobile_sso::SharedStoreError;

use crate::{tls, url};

/// Why [`open`](crate::open) or [`open_lazy`](crate::open_lazy) failed.
///
/// `Display` names the cause, and `Debug` prints the same message. Neither shows a password. There
/// is no `source()`, because a driver's own error may quote the password.
#[derive(thiserror::Error)]
#[error("cannot open the replay store: {0}")]
pub struct Error(pub(crate) ErrorKind);

#[derive(Debug, thiserror::Error)]
pub(crate) enum ErrorKind {
    #[error(transparent)]
    Url(#[from] url::Error),
    #[error(transparent)]
    Tls(#[from] tls::Error),
    #[error(transparent)]
    Server(#[from] SharedStoreError),
    #[error("cannot start the store's background thread: {0}")]
    SpawnThread(io::Error),
    #[error("the store's background thread has stopped")]
    ThreadStopped,
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Error").field(&self.to_string()).finish()
    }
}
