//! The key that identifies a used link in a replay store.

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
/// How long after `keep_until` a record is kept. This is five minutes more than `MAX_REDEEM_DELAY`,
/// to allow for clocks that disagree.
pub(crate) const RETENTION_MARGIN: TimeDelta = TimeDelta::minutes(10);
/// The last second of the year 9999, as a Unix time. Many databases cannot store a later date.
const LAST_TIMESTAMP: i64 = 253_402_300_799;

/// The key that identifies a used link in a [`ReplayStore`](crate::ReplayStore). It also says how
/// long the store must keep its record of the link.
///
/// Its text is the decrypted payload. So the replay key does not depend on how the link is written
/// (such as in upper or lower case), or on which of the school's keys encrypted the token. Two
/// replay keys are equal if their texts are equal.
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
    /// A store that has lost records cannot tell whether a link dated before the loss was used. It
    /// should return `false` from [`first_use`](crate::ReplayStore::first_use) for every such link.
    #[must_use]
    pub fn issued_at(&self) -> DateTime<Utc> {
        self.payload.issued_at
    }

    /// The last instant at which the link is accepted.
    ///
    /// A store keeps its record of the link for longer: see [`time_to_live`](Self::time_to_live).
    #[must_use]
    pub fn link_expires_at(&self) -> DateTime<Utc> {
        self.link_expires_at
    }

    /// How much longer a replay store must keep its record of this link, counted from now.
    ///
    /// The record must be kept until the later of these two times:
    ///
    /// - 4 hours and 10 minutes after the link's timestamp;
    /// - 10 minutes after the link expires.
    ///
    /// Four hours is the longest lifetime that settings allow, so the record outlasts the link even
    /// if the school's lifetime is raised. The extra ten minutes allow for slow requests and
    /// [clocks that disagree](crate::guide::single_use#clocks-and-lifetimes).
    ///
    /// The result is rounded up to whole seconds, is never zero, and ends no later than the year
    /// 9999.
    ///
    /// Returns `None` if the link expired over five minutes ago. A record of an earlier use may be
    /// gone by then, so return `false` from [`first_use`](crate::ReplayStore::first_use).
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
    /// Use this in a test whose links have a fixed date. By the system clock, those links expired
    /// long ago, so `time_to_live` would return `None` and the store would refuse even a first use.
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

    /// How much longer the record must be kept. Unlike `time_to_live_at`, this gives a duration
    /// even if the link expired more than `MAX_REDEEM_DELAY` ago.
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
