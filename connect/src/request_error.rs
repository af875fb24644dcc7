//! What the errors of both servers have in common.

use std::error::Error;

/// Why a request failed, in words that hold no password and no student ID.
pub(crate) trait RequestError: Error + Send + Sync + 'static {
    /// If so, the library can say more, once it has asked the server about its set-up.
    fn may_be_misconfiguration(&self) -> bool;
}
