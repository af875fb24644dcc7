//! Decides whether the store is ready, that is, whether it would accept a link that is made now.

use chrono::{DateTime, TimeDelta, Utc};

/// How long the store stays ready after maintenance last succeeded. Maintenance passes are a second
/// apart, so a pass can take up to four seconds without making the store unready.
const READINESS_TIMEOUT: TimeDelta = TimeDelta::seconds(5);

/// The state behind `is_ready`: when maintenance last succeeded, and how far the clocks differ.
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
    /// Whether maintenance has succeeded recently, and a link that a school makes now would be new
    /// enough to accept. The store refuses links dated before `remembers_from`.
    pub(super) fn is_ready(&self, remembers_from: DateTime<Utc>, now: DateTime<Utc>) -> bool {
        let is_recent = |time: DateTime<Utc>| (now - time).abs() < READINESS_TIMEOUT;
        self.maintained_at.is_some_and(is_recent) && remembers_from - now <= self.schools_ahead()
    }

    /// Estimates how far the schools' clocks are ahead of ours.
    ///
    /// The estimate comes from the date of the last accepted link, but is kept between our clock
    /// and the database server's. If no link has been accepted yet, this assumes that the schools
    /// agree with whichever of those two clocks is behind.
    fn schools_ahead(&self) -> TimeDelta {
        let earlier = self.server_ahead.min(TimeDelta::zero());
        let later = self.server_ahead.max(TimeDelta::zero());
        self.last_link_ahead
            .map_or(earlier, |ahead| ahead.clamp(earlier, later))
    }
}
