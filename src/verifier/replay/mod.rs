//! Single use: what identifies a use, and where uses are recorded.

mod forgotten;
pub(crate) mod key;
pub(crate) mod memory;

use std::{error::Error, sync::Arc};

use chrono::{DateTime, Utc};

use self::key::ReplayKey;

/// A record of used links, for [`SignOn::redeem`](crate::SignOn::redeem).
///
/// Most services need not implement it:
///
/// - [`MemoryReplayStore`](crate::MemoryReplayStore) serves one process.
/// - [`SharedReplayStore`](crate::SharedReplayStore) serves several, on PostgreSQL or Redis.
///
/// A plain "insert unless it is there" is not enough for a store of your own. It accepts used links
/// again after a restore or a failover. [`first_use`](Self::first_use) lists all that it must do.
pub trait ReplayStore {
    /// Why the store could not answer. It becomes the `source()` of case 7.
    type Error: Into<Box<dyn Error + Send + Sync>>;

    /// Records `key`, and answers `true` only if it had never been recorded.
    ///
    /// `now` is when the request was verified, which may be a while ago. An implementation must:
    ///
    /// - check and record in one atomic step, so that of racing calls exactly one gets `true`;
    /// - keep the record for [`key.time_to_live()`](ReplayKey::time_to_live);
    /// - answer `false` if that returns `None`, because the link is so old that its record may be
    ///   gone ([`MemoryReplayStore`](crate::MemoryReplayStore) is an exception);
    /// - compare [`key.as_str()`](ReplayKey::as_str) byte for byte;
    /// - notice every loss of records, and then answer `false` for each link whose
    ///   [`issued_at`](ReplayKey::issued_at) is earlier than the loss.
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
