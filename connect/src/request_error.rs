//! The trait that the PostgreSQL and Redis error types share.

use std::error::Error;

/// The error of a failed request. Its message never contains a password or a student ID.
pub(crate) trait RequestError: Error + Send + Sync + 'static {
    /// Whether the database server's configuration may be the cause, as with a missing table or
    /// privilege. The library can then inspect that configuration and give a more helpful error.
    fn may_be_misconfiguration(&self) -> bool;
}
