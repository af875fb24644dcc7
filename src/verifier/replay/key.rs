//! The key under which a replay store records a used link.

use std::{
    fmt,
    hash::{Hash, Hasher},
    time::Duration,
};

use chrono::{DateTime, TimeDelta, Utc};

use crate::{
    format::payload::OwnedPayload,
    verifier::lifetime::{MAX_LIFETIME, saturating_delta},
};

/// How long after a link expires a store may still be asked about it. This allows for a slow
/// request.
pub(crate) const MAX_REDEEM_DELAY: TimeDelta = TimeDelta::minutes(5);
/// How long after `keep_until` a record is kept. This is five minutes more than the limit above, to
/// allow for clocks that disagree.
pub(crate) const RETENTION_MARGIN: TimeDelta = TimeDelta::minutes(10);
/// The last second of the year 9999, where the dates of many databases end.
const LAST_TIMESTAMP: i64 = 253_402_300_799;

/// The key under which a [`ReplayStore`](crate::ReplayStore) records a used link. It also says how
/// long to keep the record.
///
/// Its text is the decrypted payload. So a link has the same replay key however it is spelled, and
/// whichever of the school's keys encrypted it. Two replay keys are equal when their text is.
#[derive(Clone)]
pub struct ReplayKey {
    pub(in crate::verifier) payload: OwnedPayload,
    pub(in crate::verifier) link_expires_at: DateTime<Utc>,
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

    /// The link's timestamp, by the school's clock.
    ///
    /// A store that has lost its records cannot tell whether an older link was used. It should
    /// answer `false` for every link dated before the loss.
    #[must_use]
    pub fn issued_at(&self) -> DateTime<Utc> {
        self.payload.issued_at
    }

    /// The last instant at which the link is accepted.
    ///
    /// Its record is kept for longer, as [`time_to_live`](Self::time_to_live) says.
    #[must_use]
    pub fn link_expires_at(&self) -> DateTime<Utc> {
        self.link_expires_at
    }

    /// How long a store must keep the record, from now.
    ///
    /// That is until four hours and ten minutes after the link's date, or until ten minutes after
    /// the link expires if that is later. Four hours is the longest lifetime that settings allow,
    /// so raising a school's lifetime cannot revive a used link. [The
    /// guide](crate::guide::single_use#clocks-and-lifetimes) explains the ten minutes.
    ///
    /// The result is rounded up to whole seconds, is never zero, and ends no later than the year
    /// 9999.
    ///
    /// If this returns `None`, the link expired over five minutes ago, so an earlier record of it
    /// may be gone. Answer `false`.
    #[must_use]
    pub fn time_to_live(&self) -> Option<Duration> {
        self.time_to_live_at(Utc::now())
    }

    /// Like [`time_to_live`](Self::time_to_live), at the time `now` instead of by the system clock.
    ///
    /// Pass the current time. Do not pass the `now` of
    /// [`first_use`](crate::ReplayStore::first_use), which is when the link was verified and may be
    /// a while ago.
    ///
    /// A test with a fixed date needs this. By the system clock its link is long expired, so a
    /// store would refuse even the first use.
    #[must_use]
    pub fn time_to_live_at(&self, now: DateTime<Utc>) -> Option<Duration> {
        if now - self.link_expires_at > MAX_REDEEM_DELAY {
            return None;
        }
        self.retention_at(now)
    }

    /// The last instant at which the link could be accepted, if its school's lifetime were raised
    /// to the longest that settings allow.
    pub(crate) fn keep_until(&self) -> DateTime<Utc> {
        let with_longest_lifetime = self.issued_at() + saturating_delta(MAX_LIFETIME);
        self.link_expires_at.max(with_longest_lifetime)
    }

    /// How long the record must still be kept, even if the link is too old to be asked about.
    pub(crate) fn retention_at(&self, now: DateTime<Utc>) -> Option<Duration> {
        let left = (self.keep_until() - now + RETENTION_MARGIN).to_std().ok()?;
        let rounded_up = left.as_secs() + u64::from(left.subsec_nanos() > 0);
        let to_the_last = u64::try_from(LAST_TIMESTAMP - now.timestamp()).ok()?;
        let seconds = rounded_up.min(to_the_last);
        (seconds > 0).then_some(Duration::from_secs(seconds))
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
            .field("link_expires_at", &self.link_expires_at)
            .finish_non_exhaustive()
    }
}
