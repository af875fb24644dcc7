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
/// - [`SharedReplayStore`](crate::guide::single_use#several-instances) serves several, on
///   PostgreSQL or Redis. It needs the feature `shared-store`.
///
/// A plain "insert unless it is there" is not enough for a store of your own. It accepts used links
/// again after a restore or a failover. [`first_use`](Self::first_use) lists all that it must do.
pub trait ReplayStore {
    /// Why the store could not answer. It becomes case 7, whose messages leave it out.
    type Error: Into<Box<dyn Error + Send + Sync>>;

    /// Records `key`, and returns `true` only if it had never been recorded.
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

    /// Whether the store holds a record of `key`. Default: `None`, for a store that does not say.
    ///
    /// It is asked only after [`first_use`](Self::first_use) has answered `false`, and decides only
    /// the [reason](crate::ValidationError::reason): `store-forgot` for `Some(false)`, and
    /// otherwise `already-used`.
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
