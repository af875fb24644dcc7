//! What one running instance has written and seen. From this, the oracle works out which data loss
//! the manual promises that the instance detects.
//!
//! Every written record is kept here, so this code shares no optimisation with `SentinelRecords`,
//! which it tests.

use std::collections::HashMap;

use chrono::{DateTime, TimeDelta, Utc};

use super::{super::world::State, traffic::MAX_STEP_TIME};
use crate::ReplayKey;

/// The manual's limit on how far an instance's clock is from the server's.
pub(super) const MAX_CLOCK_OFFSET: TimeDelta = TimeDelta::seconds(120);

/// The extremes of how far the clocks have been ahead of the true time (negative if behind). An
/// instance that is too far from the server is left out: it must be refused, so it excuses nothing.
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

    /// The lowest offset of the time that an instance uses, which is the later of its own clock and
    /// the server's.
    pub(super) fn slowest(&self) -> TimeDelta {
        self.slowest_server.max(self.slowest_instance)
    }
}

/// Whether the instance's clock is certainly too far from the server's, however long a request
/// takes.
pub(super) fn is_far_off(state: &State, instance: usize) -> bool {
    (state.ahead[instance] - state.server_ahead).abs() > MAX_CLOCK_OFFSET + MAX_STEP_TIME
}

/// Whether `time` is further ahead of the server's clock than slow replies and clock errors
/// explain.
fn is_clearly_ahead(time: DateTime<Utc>, state: &State) -> bool {
    time - (state.now() + state.server_ahead) > TimeDelta::minutes(6)
}

#[derive(Default)]
pub(super) struct InstanceHistory {
    /// In the order of writing.
    records: Vec<WrittenRecord>,
    last_marker: Option<DateTime<Utc>>,
    /// The start of the most recent call that ended with `last_marker` trusted.
    trusted_at: Option<DateTime<Utc>>,
    /// When the instance first saw each marker date.
    first_seen: HashMap<Option<DateTime<Utc>>, DateTime<Utc>>,
    /// The latest server time in any reply that the instance has read.
    latest_server_time: Option<DateTime<Utc>>,
    /// For a clock jump that the instance saw: the index of the marker that was in place when the
    /// jump ended, and the wrong time that the instance read.
    seen_jump: Option<(usize, DateTime<Utc>)>,
}

/// A record that the instance wrote.
struct WrittenRecord {
    key: String,
    live_until: DateTime<Utc>,
    /// Whether the instance has seen no other marker since. A later marker might already account
    /// for the loss of this record.
    is_under_last_marker: bool,
}

/// The manual's rule: a record is live until its link expires, and for at least four hours.
fn live_until(key: &ReplayKey) -> DateTime<Utc> {
    key.link_expires_at()
        .max(key.issued_at() + TimeDelta::hours(4))
}

impl InstanceHistory {
    pub(super) fn records_written(&self) -> usize {
        self.records.len()
    }

    pub(super) fn note_accepted(&mut self, key: &ReplayKey, marker: Option<DateTime<Utc>>) {
        self.records.push(WrittenRecord {
            key: key.as_str().to_owned(),
            live_until: live_until(key),
            is_under_last_marker: marker == self.last_marker,
        });
    }

    /// Notes a rewritten record. The store may use it as its newest sentinel, but need not.
    pub(super) fn note_rewritten(&mut self, key: &ReplayKey) {
        self.records.push(WrittenRecord {
            key: key.as_str().to_owned(),
            live_until: live_until(key),
            is_under_last_marker: false,
        });
    }

    /// Notes the marker that a check has read. Returns when the instance first saw a marker with
    /// this date.
    pub(super) fn note_marker(&mut self, state: &State) -> DateTime<Utc> {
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

    /// Notes that all clocks have jumped far ahead. Only replies from now on can reveal this jump.
    pub(super) fn note_jump(&mut self) {
        self.latest_server_time = None;
        self.release_records();
    }

    /// Notes that all clocks are correct again after a jump, and that `marker` is on the server.
    pub(super) fn note_corrected_jump(&mut self, marker: usize, state: &State) {
        let latest = self.latest_server_time.take();
        if let Some(seen) = latest.filter(|&seen| is_clearly_ahead(seen, state)) {
            self.seen_jump = Some((marker, seen));
        }
    }

    /// Stops requiring the instance to detect the loss of the records that it has written so far.
    fn release_records(&mut self) {
        for record in &mut self.records {
            record.is_under_last_marker = false;
        }
    }

    /// Whether the instance has seen the server's clock far ahead of where it is now, and the
    /// marker has not changed since.
    pub(super) fn must_notice_jump(&self, marker: usize, state: &State) -> bool {
        self.seen_jump
            .is_some_and(|(then, seen)| then == marker && is_clearly_ahead(seen, state))
    }

    /// Notes that a call which began at `asked_at` ended with the current marker trusted.
    pub(super) fn trust(&mut self, asked_at: DateTime<Utc>) {
        self.trusted_at = self.trusted_at.max(Some(asked_at));
    }

    /// Whether the check that has just run must detect data loss. Only the first `count` written
    /// records matter, as the others were written after the call began. `just_added` has the
    /// records that this check added, which must have been missing before it.
    pub(super) fn must_notice(
        &self,
        count: usize,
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

        let is_missing = |record: &&WrittenRecord| {
            let is_new = just_added.iter().any(|key| key.as_str() == record.key);
            is_new || !state.data.records.contains_key(&record.key)
        };
        // When it sends a check, an instance knows the server's time only as of its last reply.
        let mut known_time = state.now() + clocks.slowest_instance;
        if let Some(trusted_at) = self.trusted_at {
            known_time = known_time.max(trusted_at + clocks.slowest());
        }
        let may_be_live = |record: &&WrittenRecord| record.live_until > known_time - MAX_STEP_TIME;
        // The record is live by every clock until the reply arrives, and no later marker accounts
        // for it.
        let must_be_watched = |record: &WrittenRecord| {
            record.live_until > state.now() + clocks.fastest + MAX_STEP_TIME
                && record.is_under_last_marker
        };
        let live = || self.records[..count].iter().filter(may_be_live);
        let lacks_oldest = live().take_while(is_missing).any(must_be_watched);
        let lacks_newest = live().rev().take_while(is_missing).any(must_be_watched);
        lacks_oldest || lacks_newest
    }
}
