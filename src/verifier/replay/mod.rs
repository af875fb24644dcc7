//! Single use: what identifies a use, and where uses are recorded.

mod forgotten;
pub(crate) mod key;
pub(crate) mod memory;

use std::{error::Error, sync::Arc};

use chrono::{DateTime, Utc};

use self::key::ReplayKey;

/// A record of used links, for [`SignOn::redeem`](crate::SignOn::redeem).
///
/// [`MemoryReplayStore`](crate::MemoryReplayStore) serves one process. Several instances need one
/// store between them:
///
/// ```
/// use bankmobile_sso::{ReplayKey, ReplayStore, chrono::{DateTime, Utc}};
/// use std::io;
/// # struct Database;
/// # impl Database {
/// #     fn insert_if_absent(&self, _: &str, _: std::time::Duration) -> io::Result<bool> { Ok(false) }
/// # }
///
/// impl ReplayStore for Database {
///     type Error = io::Error;
///
///     fn first_use(&self, key: &ReplayKey, _: DateTime<Utc>) -> io::Result<bool> {
///         let Some(time_to_live) = key.time_to_live() else {
///             return Ok(false);
///         };
///         // One atomic step, such as Redis's `SET key 1 NX EX seconds`.
///         self.insert_if_absent(key.as_str(), time_to_live)
///     }
/// }
/// ```
///
/// [The guide](crate::guide::single_use) says how far clocks may differ, what to do when a store
/// loses its records, and how to test a store.
///
/// An async service needs no implementation: see
/// [`SignOn::redeem_with`](crate::SignOn::redeem_with).
pub trait ReplayStore {
    /// Why the store could not answer. It becomes the `source()` of case 7.
    type Error: Into<Box<dyn Error + Send + Sync>>;

    /// Records `key`, and answers `true` only if it had never been recorded.
    ///
    /// `now` is when the request was verified, which may be a while ago. An implementation must:
    ///
    /// - check and record in one atomic step, so that of racing calls exactly one gets `true`;
    /// - keep the record for [`key.time_to_live()`](ReplayKey::time_to_live), or answer `false` if
    ///   that returns `None` ([`MemoryReplayStore`](crate::MemoryReplayStore) is an exception);
    /// - compare [`key.as_str()`](ReplayKey::as_str) byte for byte.
    ///
    /// # Errors
    ///
    /// When the use cannot be recorded. Never answer `true` then, and never make room by dropping a
    /// live record.
    fn first_use(&self, key: &ReplayKey, now: DateTime<Utc>) -> Result<bool, Self::Error>;
}

impl<S: ReplayStore + ?Sized> ReplayStore for Arc<S> {
    type Error = S::Error;

    fn first_use(&self, key: &ReplayKey, now: DateTime<Utc>) -> Result<bool, S::Error> {
        S::first_use(self, key, now)
    }
}
