//! Single use: what identifies a use, and where uses are recorded.

use std::{
    error::Error,
    fmt,
    hash::{Hash, Hasher},
    sync::Arc,
};

use chrono::{DateTime, Utc};

use crate::format::payload::KeptPayload;

/// What identifies one use of a link, and how long to remember it.
///
/// It comes from the decrypted payload, so respelling the token or the link, or encrypting the same
/// payload under another of the school's keys, gives the same text. Two keys are
/// equal when their text is.
#[derive(Clone)]
pub struct ReplayKey {
    pub(super) payload: KeptPayload,
    pub(super) keep_until: DateTime<Utc>,
}

impl ReplayKey {
    /// The text to record: `clientCode&studentid&MM/dd/yyyy HH:mm:ss`, at most 277 bytes.
    ///
    /// This format is stable across releases. Compare it byte for byte. It holds the student ID,
    /// so keep it out of logs.
    #[must_use]
    pub fn as_str(&self) -> &str {
        self.payload.text()
    }

    /// The last instant at which the link is accepted. The record must outlast it.
    #[must_use]
    pub fn keep_until(&self) -> DateTime<Utc> {
        self.keep_until
    }
}

impl PartialEq for ReplayKey {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Eq for ReplayKey {}

impl Hash for ReplayKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_str().hash(state);
    }
}

impl fmt::Debug for ReplayKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReplayKey")
            .field("keep_until", &self.keep_until)
            .finish_non_exhaustive()
    }
}

/// A record of used links, for [`SignOn::redeem`](crate::SignOn::redeem).
///
/// [`MemoryReplayStore`](crate::MemoryReplayStore) serves one process. Several instances need one
/// store between them, such as a table with a unique key. An async service needs no implementation:
/// see [`SignOn::redeem_with`](crate::SignOn::redeem_with).
pub trait ReplayStore {
    /// Why the store could not answer. It becomes the `source()` of case 7.
    type Error: Into<Box<dyn Error + Send + Sync>>;

    /// Records `key`, and answers `true` only if it had never been recorded.
    ///
    /// `now` is when the request was verified, which may be a while ago. An implementation must:
    ///
    /// - check and record in one atomic step, so that of racing calls exactly one gets `true`;
    /// - keep the record until after [`key.keep_until()`](ReplayKey::keep_until) on every
    ///   verifier's clock;
    /// - answer `false` for a key so old that its record may have been dropped.
    ///
    /// # Errors
    ///
    /// When the use cannot be recorded. Never make room by dropping a live record.
    fn first_use(&self, key: &ReplayKey, now: DateTime<Utc>) -> Result<bool, Self::Error>;
}

impl<S: ReplayStore + ?Sized> ReplayStore for Arc<S> {
    type Error = S::Error;

    fn first_use(&self, key: &ReplayKey, now: DateTime<Utc>) -> Result<bool, S::Error> {
        S::first_use(self, key, now)
    }
}
