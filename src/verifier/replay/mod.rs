//! Single use. A *replay store* records each link that has been used, so that it can refuse a
//! second use.

mod forgotten;
pub(crate) mod key;
pub(crate) mod memory;

use std::{error::Error, sync::Arc};

use chrono::{DateTime, Utc};

use self::key::ReplayKey;

/// A record of used links, for [`Admitted::redeem`](crate::Admitted::redeem).
///
/// Most services need not implement it:
///
/// - [`MemoryReplayStore`](crate::MemoryReplayStore) serves one process.
/// - [`SharedReplayStore`](crate::guide::single_use#several-instances) serves several processes,
///   using PostgreSQL or Redis. It needs the feature `shared-store`.
///
/// If you write your own store, "insert the key unless it exists" is not enough. A database can
/// lose records in a restore or a failover, and such a store would then accept used links again.
/// [`first_use`](Self::first_use) lists everything that a store must do.
pub trait ReplayStore {
    /// Why the store failed. The link is then refused as case 7 (service unavailable). The
    /// refusal's message includes this error only if it is one of this crate's errors.
    type Error: Into<Box<dyn Error + Send + Sync>>;

    /// Records `key`, and returns `true` only if it had never been recorded.
    ///
    /// `now` is when the request was verified, which may be a while ago. An implementation must:
    ///
    /// - check and record in one atomic step, so that if several calls race with the same key,
    ///   exactly one returns `true`;
    /// - keep the record for [`key.time_to_live()`](ReplayKey::time_to_live);
    /// - return `false` if `time_to_live()` is `None`, because the link is so old that its record
    ///   may be gone ([`MemoryReplayStore`](crate::MemoryReplayStore) is an exception);
    /// - compare [`key.as_str()`](ReplayKey::as_str) byte for byte;
    /// - detect every loss of records, and then return `false` for each link whose
    ///   [`issued_at`](ReplayKey::issued_at) is earlier than the loss.
    ///
    /// # Errors
    ///
    /// Return an error if the use cannot be recorded. Never return `true` then, and never make room
    /// by dropping a record that must still be kept.
    fn first_use(&self, key: &ReplayKey, now: DateTime<Utc>) -> Result<bool, Self::Error>;

    /// Whether the store holds a record of `key`. Default: `None`, for a store that does not say.
    ///
    /// This method is called only after [`first_use`](Self::first_use) has returned `false`, so the
    /// link is refused in any case. The result only selects the
    /// [reason](crate::ValidationError::reason): `store-forgot` for `Some(false)`, and otherwise
    /// `already-used`.
    fn has_record(&self, _key: &ReplayKey) -> Option<bool> {
        None
    }
}

impl<S: ReplayStore + ?Sized> ReplayStore for Arc<S> {
    type Error = S::Error;

    fn first_use(&self, key: &ReplayKey, now: DateTime<Utc>) -> Result<bool, S::Error> {
        S::first_use(self, key, now)
    }

    fn has_record(&self, key: &ReplayKey) -> Option<bool> {
        S::has_record(self, key)
    }
}

impl<S: ReplayStore + ?Sized> ReplayStore for Box<S> {
    type Error = S::Error;

    fn first_use(&self, key: &ReplayKey, now: DateTime<Utc>) -> Result<bool, S::Error> {
        S::first_use(self, key, now)
    }

    fn has_record(&self, key: &ReplayKey) -> Option<bool> {
        S::has_record(self, key)
    }
}
