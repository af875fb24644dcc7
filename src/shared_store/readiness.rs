//! Whether a link that is made now would be accepted.

use chrono::{DateTime, TimeDelta, Utc};

/// Tendings come once a second, so this leaves one of them four seconds.
const LONGEST_SILENCE: TimeDelta = TimeDelta::seconds(5);

#[derive(Default)]
pub(super) struct Readiness {
    /// When a tending last had a request work. `None` after one that failed.
    pub(super) tended_at: Option<DateTime<Utc>>,
    /// Of our clock, as of the last reply. Negative if behind.
    pub(super) server_ahead: TimeDelta,
    /// Likewise, the date of the last link that was accepted.
    pub(super) last_link_ahead: Option<TimeDelta>,
}

impl Readiness {
    pub(super) fn is_ready(&self, remembers_from: DateTime<Utc>, now: DateTime<Utc>) -> bool {
        let is_tended = self
            .tended_at
            .is_some_and(|time| (now - time).abs() < LONGEST_SILENCE);
        is_tended && remembers_from - now <= self.schools_ahead()
    }

    /// If our clock and the server's differ, only a link can show which of them the schools go by.
    /// Without one, we take the earlier.
    fn schools_ahead(&self) -> TimeDelta {
        let earlier = self.server_ahead.min(TimeDelta::zero());
        let later = self.server_ahead.max(TimeDelta::zero());
        self.last_link_ahead
            .map_or(earlier, |ahead| ahead.clamp(earlier, later))
    }
}
