//! Whether a link that is made now would be accepted.

use chrono::{DateTime, TimeDelta, Utc};

/// How long the store stays ready after maintenance last succeeded. Maintenance passes are a second
/// apart, so a pass can take up to four seconds without making the store unready.
const READINESS_TIMEOUT: TimeDelta = TimeDelta::seconds(5);

/// What `is_ready` needs to know, besides the date of the oldest link that may be accepted.
#[derive(Default)]
pub(super) struct Readiness {
    /// When a maintenance request last succeeded. `None` before the first pass, and after a failed
    /// one.
    pub(super) maintained_at: Option<DateTime<Utc>>,
    /// How far the server's clock was ahead of ours, in the last reply. Negative if behind.
    pub(super) server_ahead: TimeDelta,
    /// How far the last accepted link's date was ahead of our clock. Negative if behind.
    pub(super) last_link_ahead: Option<TimeDelta>,
}

impl Readiness {
    /// Whether maintenance has succeeded recently, and a link that a school makes now would be
    /// dated `remembers_from` or later.
    pub(super) fn is_ready(&self, remembers_from: DateTime<Utc>, now: DateTime<Utc>) -> bool {
        let is_recent = |time: DateTime<Utc>| (now - time).abs() < READINESS_TIMEOUT;
        self.maintained_at.is_some_and(is_recent) && remembers_from - now <= self.schools_ahead()
    }

    /// Estimates how far the schools' clocks are ahead of ours. If our clock and the server's
    /// differ, only a link can show which of the two the schools agree with. If no link has been
    /// accepted yet, this assumes that they agree with the clock that is behind.
    fn schools_ahead(&self) -> TimeDelta {
        let earlier = self.server_ahead.min(TimeDelta::zero());
        let later = self.server_ahead.max(TimeDelta::zero());
        self.last_link_ahead
            .map_or(earlier, |ahead| ahead.clamp(earlier, later))
    }
}
