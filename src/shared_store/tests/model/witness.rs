//! What one running instance has written and seen, and so which losses the manual says it notices.
//!
//! It keeps every "yes", and so shares no shortcut with the rule's own watch.

use std::collections::HashMap;

use chrono::{DateTime, TimeDelta, Utc};

use super::{super::world::State, traffic::LONGEST_STEP};
use crate::ReplayKey;

/// The manual's limit on how far an instance's clock is from the server's.
pub(super) const MOST_APART: TimeDelta = TimeDelta::seconds(120);

/// The furthest that any clock has been behind or ahead. One that must be refused excuses nothing.
pub(super) struct ClockErrors {
    slowest_server: TimeDelta,
    slowest_instance: TimeDelta,
    fastest: TimeDelta,
}

impl Default for ClockErrors {
    fn default() -> Self {
        Self {
            slowest_server: TimeDelta::MAX,
            slowest_instance: TimeDelta::MAX,
            fastest: TimeDelta::MIN,
        }
    }
}

impl ClockErrors {
    pub(super) fn note(&mut self, state: &State, instances: usize) {
        self.fastest = self.fastest.max(state.server_ahead);
        for instance in (0..instances).filter(|&instance| !is_far_off(state, instance)) {
            let ahead = state.ahead[instance];
            self.slowest_instance = self.slowest_instance.min(ahead);
            self.fastest = self.fastest.max(ahead);
        }
        self.slowest_server = self.slowest_server.min(state.server_ahead);
    }

    /// An instance goes by the later of its own clock and the server's.
    pub(super) fn slowest(&self) -> TimeDelta {
        self.slowest_server.max(self.slowest_instance)
    }
}

pub(super) fn is_far_off(state: &State, instance: usize) -> bool {
    (state.ahead[instance] - state.server_ahead).abs() > MOST_APART + LONGEST_STEP
}

/// Whether `time` is further ahead of the server's clock than slow replies and clock errors explain.
fn is_clearly_ahead(time: DateTime<Utc>, state: &State) -> bool {
    time - (state.now() + state.server_ahead) > TimeDelta::minutes(6)
}

#[derive(Default)]
pub(super) struct Witness {
    yeses: Vec<Yes>,
    last_marker: Option<DateTime<Utc>>,
    /// When the last call began that ended with `last_marker` trusted.
    trusted_at: Option<DateTime<Utc>>,
    first_seen: HashMap<Option<DateTime<Utc>>, DateTime<Utc>>,
    /// The latest server time in any reply that the instance has read.
    latest_server_time: Option<DateTime<Utc>>,
    /// The marker at the end of a clock jump that the instance saw, and the time that it saw.
    seen_jump: Option<(usize, DateTime<Utc>)>,
}

struct Yes {
    key: String,
    live_until: DateTime<Utc>,
    /// The instance has seen no other marker since, which might cover its loss.
    is_under_the_last_marker: bool,
}

/// The manual's rule: a record is live until its link expires, and for at least four hours.
fn live_until(key: &ReplayKey) -> DateTime<Utc> {
    key.link_expires_at()
        .max(key.issued_at() + TimeDelta::hours(4))
}

impl Witness {
    pub(super) fn yeses(&self) -> usize {
        self.yeses.len()
    }

    pub(super) fn say_yes(&mut self, key: &ReplayKey, marker: Option<DateTime<Utc>>) {
        self.yeses.push(Yes {
            key: key.as_str().to_owned(),
            live_until: live_until(key),
            is_under_the_last_marker: marker == self.last_marker,
        });
    }

    /// The rule may watch this record in place of the newest "yes", but need not.
    pub(super) fn write_again(&mut self, key: &ReplayKey) {
        self.yeses.push(Yes {
            key: key.as_str().to_owned(),
            live_until: live_until(key),
            is_under_the_last_marker: false,
        });
    }

    /// Gives the time at which it first saw a marker of this date.
    pub(super) fn look(&mut self, state: &State) -> DateTime<Utc> {
        if self.last_marker != state.data.marker {
            (self.last_marker, self.trusted_at) = (state.data.marker, None);
            self.release_records();
        }
        *self
            .first_seen
            .entry(self.last_marker)
            .or_insert(state.now())
    }

    pub(super) fn read_server_time(&mut self, time: DateTime<Utc>) {
        self.latest_server_time = self.latest_server_time.max(Some(time));
    }

    /// All clocks jump far ahead. Only what the instance reads from now on shows it this jump.
    pub(super) fn note_jump(&mut self) {
        self.latest_server_time = None;
        self.release_records();
    }

    /// All clocks are right again after a jump, and `marker` is on the server.
    pub(super) fn note_corrected_jump(&mut self, marker: usize, state: &State) {
        let latest = self.latest_server_time.take();
        if let Some(seen) = latest.filter(|&seen| is_clearly_ahead(seen, state)) {
            self.seen_jump = Some((marker, seen));
        }
    }

    /// Stops expecting the instance to watch the records that it has written so far.
    fn release_records(&mut self) {
        for yes in &mut self.yeses {
            yes.is_under_the_last_marker = false;
        }
    }

    /// Whether the instance has seen the server's clock far ahead of where it is now, and the marker
    /// has not changed since.
    pub(super) fn must_notice_jump(&self, marker: usize, state: &State) -> bool {
        self.seen_jump
            .is_some_and(|(then, seen)| then == marker && is_clearly_ahead(seen, state))
    }

    pub(super) fn trust(&mut self, asked_at: DateTime<Utc>) {
        self.trusted_at = self.trusted_at.max(Some(asked_at));
    }

    /// For a call that began after the first `yeses`, and has `just_added` some records or none.
    pub(super) fn must_notice(
        &self,
        yeses: usize,
        just_added: &[ReplayKey],
        state: &State,
        clocks: &ClockErrors,
    ) -> bool {
        let Some(marker) = state.data.marker else {
            return true;
        };
        if self.last_marker != Some(marker) {
            let is_older = |(known, trusted_at): (_, DateTime<Utc>)| {
                marker < known || marker <= trusted_at + clocks.slowest()
            };
            return self.last_marker.zip(self.trusted_at).is_some_and(is_older);
        }

        let is_missing = |yes: &&Yes| {
            let is_new = just_added.iter().any(|key| key.as_str() == yes.key);
            is_new || !state.data.records.contains_key(&yes.key)
        };
        // When it asks, an instance knows the server's time only as of its last reply.
        let mut known_time = state.now() + clocks.slowest_instance;
        if let Some(trusted_at) = self.trusted_at {
            known_time = known_time.max(trusted_at + clocks.slowest());
        }
        let may_be_live = |yes: &&Yes| yes.live_until > known_time - LONGEST_STEP;
        // It is live by every clock until the reply has come.
        let must_be_watched = |yes: &Yes| {
            yes.live_until > state.now() + clocks.fastest + LONGEST_STEP
                && yes.is_under_the_last_marker
        };
        let live = || self.yeses[..yeses].iter().filter(may_be_live);
        let lacks_the_oldest = live().take_while(is_missing).any(must_be_watched);
        let lacks_the_newest = live().rev().take_while(is_missing).any(must_be_watched);
        lacks_the_oldest || lacks_the_newest
    }
}
