//! The test oracle. It observes the server and every answer, and panics if a link is accepted twice
//! outside the gaps that docs/single-use.md lists, or if an instance misses data loss that it
//! should detect.

use std::{collections::HashMap, mem};

use chrono::{DateTime, Utc};

use super::{
    super::{
        super::protocol::Answer,
        world::{Data, State},
    },
    instance_history::{ClockErrors, InstanceHistory, is_far_off},
};
use crate::ReplayKey;

/// A case in which the manual says that a used link can work again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Gap {
    FutureDated,
    MarkerStays,
    OlderMarker,
    SameDate,
    UnseenClockJump,
    ClockSetBack,
}

impl Gap {
    pub(super) const ALL: [Self; 6] = [
        Self::FutureDated,
        Self::MarkerStays,
        Self::OlderMarker,
        Self::SameDate,
        Self::UnseenClockJump,
        Self::ClockSetBack,
    ];

    /// The gap's heading in docs/single-use.md.
    pub(super) fn heading(self) -> &'static str {
        match self {
            Self::FutureDated => {
                "A future-dated link's record was lost, and has not been written again."
            }
            Self::MarkerStays => "Records were lost, but the marker stayed.",
            Self::OlderMarker => "You went back to an earlier server that kept running.",
            Self::SameDate => "Two markers had the same date.",
            Self::UnseenClockJump => {
                "The server's clock was far ahead, and no instance has noticed."
            }
            Self::ClockSetBack => "A clock was set back to before a used link's date.",
        }
    }
}

/// A counter of events, which also orders events that happen in the same millisecond.
type Tick = u64;
/// An index into `Oracle::markers`.
type MarkerIndex = usize;

/// A period in which the server had one marker, or had none.
struct Marker {
    date: Option<DateTime<Utc>>,
    /// The true time at which the period began.
    from: DateTime<Utc>,
}

/// What the oracle has observed of one call so far.
pub(super) struct CallLog {
    pub(super) instance: usize,
    /// The link to redeem, or `None` for a maintenance pass.
    pub(super) key: Option<ReplayKey>,
    began: Tick,
    began_at: DateTime<Utc>,
    /// The length of the instance's list of written records when the call began.
    earlier_records: usize,
    /// The marker that was on the server at the call's last check.
    last_marker_read: Option<MarkerIndex>,
    /// The marker that must be replaced before the call ends, because the call has seen data loss.
    must_replace: Option<MarkerIndex>,
    /// The record that the call added for its link.
    added: Option<Addition>,
    /// The records that a maintenance pass has rewritten, until it has read the reply.
    written_again: Vec<ReplayKey>,
    /// Whether the instance's clock was too far from the server's when the last request was sent.
    was_far_off: bool,
    /// Whether a check ran while the clocks were too far apart, so that the call must fail.
    must_fail: bool,
    /// The server's time in the reply that is on its way.
    pending_server_time: Option<DateTime<Utc>>,
}

/// A maintenance pass that succeeded.
struct MaintenancePass {
    instance: usize,
    began: Tick,
    ended: Tick,
    last_marker_read: Option<MarkerIndex>,
}

/// The insertion of a link's record.
#[derive(Clone, Copy)]
struct Addition {
    instance: usize,
    tick: Tick,
    /// When the call that added the record returned.
    answered: Tick,
    marker: MarkerIndex,
    /// When the instance first saw any marker with the same date as `marker`.
    date_known_since: DateTime<Utc>,
    /// The most recent loss of an earlier record of the same link.
    after: Option<Loss>,
}

/// An event in which records were lost.
#[derive(Clone, Copy)]
struct Loss {
    tick: Tick,
    at: DateTime<Utc>,
    /// The marker that was on the server just afterwards.
    marker: MarkerIndex,
    changed_marker: bool,
    /// The record expired while the clocks were ahead.
    is_early_expiry: bool,
}

/// What has happened to one link.
#[derive(Default)]
struct Link {
    last_loss: Option<Loss>,
    /// One entry for each time that the link was accepted.
    acceptances: Vec<Addition>,
}

#[derive(Default)]
pub(super) struct Oracle {
    seed: u64,
    tick: Tick,
    clocks: ClockErrors,
    markers: Vec<Marker>,
    links: HashMap<String, Link>,
    /// By instance number, for the instances that are running.
    histories: HashMap<usize, InstanceHistory>,
    passes: Vec<MaintenancePass>,
    restarts: Vec<(usize, Tick)>,
    clocks_set_back: Vec<Tick>,
    /// This and the following counts show that the histories reached the cases that they should
    /// test.
    pub(super) lost_links_refused: usize,
    pub(super) losses_noticed: usize,
    pub(super) far_clocks_refused: usize,
    pub(super) jumps_seen: usize,
    /// The gap that explains each repeated acceptance of a link.
    pub(super) gaps_met: Vec<Gap>,
}

impl Oracle {
    pub(super) fn new(seed: u64, state: &State) -> Self {
        let mut oracle = Self {
            seed,
            ..Self::default()
        };
        oracle.track_marker(state);
        oracle
    }

    pub(super) fn note_clocks(&mut self, state: &State, instances: usize) {
        self.clocks.note(state, instances);
    }

    pub(super) fn note_restart(&mut self, instance: usize) {
        self.histories.remove(&instance);
        self.restarts.push((instance, self.tick));
    }

    pub(super) fn note_clock_set_back(&mut self) {
        self.clocks_set_back.push(self.tick);
    }

    /// Notes the records that are gone after a fault. `before` is the data from before the fault.
    pub(super) fn note_data_loss(&mut self, before: &Data, state: &State) {
        let changed_marker = self.track_marker(state);
        let loss = Loss {
            tick: self.next_tick(),
            at: state.now(),
            marker: self.current_marker(),
            changed_marker,
            is_early_expiry: false,
        };
        for (key, link) in &mut self.links {
            let has_just_gone = changed_marker || before.records.contains_key(key);
            if has_just_gone && !state.data.records.contains_key(key) {
                link.last_loss = Some(loss);
            }
        }
    }

    /// Notes that all clocks have jumped far ahead, so an instance may treat its records as
    /// expired.
    pub(super) fn note_jump(&mut self) {
        self.histories
            .values_mut()
            .for_each(InstanceHistory::note_jump);
    }

    /// Notes that all clocks are correct again after a jump. `before` is the data from before the
    /// jump.
    pub(super) fn note_corrected_jump(&mut self, before: &Data, state: &State) {
        self.note_clock_set_back();
        let loss = Loss {
            tick: self.next_tick(),
            at: state.now(),
            marker: self.current_marker(),
            changed_marker: false,
            is_early_expiry: true,
        };
        for (key, link) in &mut self.links {
            if before.records.contains_key(key) && !state.data.records.contains_key(key) {
                link.last_loss = Some(loss);
            }
        }
        for history in self.histories.values_mut() {
            history.note_corrected_jump(loss.marker, state);
        }
    }

    /// Whether records were lost while the current marker stayed in place.
    pub(super) fn has_undetected_loss(&self) -> bool {
        let mut losses = self.links.values().filter_map(|link| link.last_loss);
        losses.any(|loss| loss.marker == self.current_marker() && !loss.changed_marker)
    }

    pub(super) fn begin(
        &mut self,
        instance: usize,
        key: Option<ReplayKey>,
        state: &State,
    ) -> CallLog {
        CallLog {
            instance,
            key,
            began: self.next_tick(),
            began_at: state.now(),
            earlier_records: self
                .histories
                .entry(instance)
                .or_default()
                .records_written(),
            last_marker_read: None,
            must_replace: None,
            added: None,
            written_again: Vec::new(),
            was_far_off: false,
            must_fail: false,
            pending_server_time: None,
        }
    }

    /// Observes one step of a call. If the step ran a check on the server, works out whether the
    /// call must now detect data loss, or must fail.
    pub(super) fn note_step(&mut self, log: &mut CallLog, state: &mut State, network_failed: bool) {
        self.track_marker(state);
        let (tick, marker) = (self.next_tick(), self.current_marker());
        let history = self.histories.entry(log.instance).or_default();
        for key in log.written_again.drain(..).rev() {
            history.note_rewritten(&key);
        }
        if let Some(server_time) = log.pending_server_time.take()
            && !network_failed
        {
            history.read_server_time(server_time);
        }
        let is_far_off = is_far_off(state, log.instance);
        let was_far_off = mem::replace(&mut log.was_far_off, is_far_off);
        let Some(mut added) = state.last_check.take() else {
            return;
        };
        log.pending_server_time = Some(state.now() + state.server_ahead);
        if was_far_off && is_far_off {
            assert!(
                added.is_empty(),
                "seed {}: wrote with a far-off clock",
                self.seed
            );
            log.must_fail = true;
            self.far_clocks_refused += 1;
            return;
        }
        let must_notice = history.must_notice(log.earlier_records, &added, state, &self.clocks);
        match log.last_marker_read.replace(marker) {
            None if must_notice => log.must_replace = Some(marker),
            // The call checked again because one sentinel had just expired, and a replay has
            // restored the other in the meantime.
            Some(earlier) if earlier == marker && !must_notice => log.must_replace = None,
            _ => {}
        }
        if history.must_notice_jump(marker, state) {
            log.must_replace = Some(marker);
            self.jumps_seen += 1;
        }
        let date_known_since = history.note_marker(state);
        if log.key.is_none() {
            log.written_again = added;
        } else if let Some(key) = added.pop() {
            log.added = Some(Addition {
                instance: log.instance,
                tick,
                answered: tick,
                marker,
                date_known_since,
                after: self.links.entry(key.as_str().into()).or_default().last_loss,
            });
        }
    }

    /// Checks the answer of a call that ended without an error. `answer` is `None` for a
    /// maintenance pass.
    pub(super) fn judge(&mut self, log: &CallLog, answer: Option<Answer>) {
        assert!(
            !log.must_fail,
            "seed {}: succeeded with a far-off clock",
            self.seed
        );
        if let Some(marker) = log.must_replace {
            assert_ne!(
                marker,
                self.current_marker(),
                "seed {}: a loss went unnoticed",
                self.seed
            );
            self.losses_noticed += 1;
        }
        let has_read_this_marker = log.last_marker_read == Some(self.current_marker());
        let history = self.histories.entry(log.instance).or_default();
        if has_read_this_marker && answer != Some(Answer::Forgotten) {
            history.trust(log.began_at);
        }
        let Some(key) = &log.key else {
            self.passes.push(MaintenancePass {
                instance: log.instance,
                began: log.began,
                ended: self.tick,
                last_marker_read: log.last_marker_read,
            });
            return;
        };
        let link = self.links.entry(key.as_str().into()).or_default();
        if answer != Some(Answer::FirstUse) {
            let was_lost = link.last_loss.is_some() && !link.acceptances.is_empty();
            self.lost_links_refused += usize::from(was_lost);
            return;
        }
        let added = Addition {
            answered: self.tick,
            ..log.added.unwrap()
        };
        history.note_accepted(key, self.markers[added.marker].date);
        let others = link.acceptances.clone();
        link.acceptances.push(added);
        for other in others {
            // Replies come in any order.
            let mut both = [other, added];
            both.sort_by_key(|addition| addition.tick);
            let Some(gap) = self.gap(key.issued_at(), both[0], both[1]) else {
                panic!("seed {}: {} worked twice", self.seed, key.as_str());
            };
            self.gaps_met.push(gap);
        }
    }

    /// Returns the gap that explains why a link with the date `dated` was accepted twice, or `None`
    /// if there is no excuse.
    ///
    /// Three gaps last until the marker changes. `judge` checks that it changes whenever it must.
    fn gap(&self, dated: DateTime<Utc>, first: Addition, second: Addition) -> Option<Gap> {
        let loss = second.after.filter(|loss| loss.tick > first.tick)?;
        let marker_date = self.markers[second.marker].date?;
        let first_with_date = self
            .markers
            .iter()
            .find(|marker| marker.date == Some(marker_date))?;
        // A marker that is dated in the future refuses only the links from before it first
        // appeared.
        let is_covered = dated < marker_date && !self.is_after(dated, first_with_date.from);
        if is_covered {
            return None;
        }
        if second.marker == loss.marker {
            if loss.is_early_expiry {
                return Some(Gap::UnseenClockJump);
            }
            if loss.changed_marker {
                return Some(Gap::OlderMarker);
            }
            return Some(Gap::MarkerStays);
        }
        let was_dated_ahead = self.is_after(dated, loss.at);
        if was_dated_ahead && !self.had_maintenance(first, loss, second) {
            return Some(Gap::FutureDated);
        }
        let is_between = |tick: &Tick| (first.tick..second.tick).contains(tick);
        if was_dated_ahead && self.clocks_set_back.iter().any(is_between) {
            return Some(Gap::ClockSetBack);
        }
        let looked_like_earlier = self.is_after(dated, second.date_known_since);
        (dated < marker_date && looked_like_earlier).then_some(Gap::SameDate)
    }

    /// Whether the instance that first accepted the link completed a maintenance pass between the
    /// data loss and the second acceptance, without having restarted.
    fn had_maintenance(&self, first: Addition, loss: Loss, second: Addition) -> bool {
        let has_restarted_by = |time| {
            let is_its_restart = |&(instance, tick): &(_, _)| {
                instance == first.instance && (first.tick..time).contains(&tick)
            };
            self.restarts.iter().any(is_its_restart)
        };
        self.passes.iter().any(|pass| {
            pass.instance == first.instance
                && pass.began > loss.tick.max(first.answered)
                && pass.ended < second.tick
                && pass.last_marker_read == Some(second.marker)
                && !has_restarted_by(pass.began)
        })
    }

    /// Whether `date` is after the true `time`, by the slowest clock that may date a marker.
    fn is_after(&self, date: DateTime<Utc>, time: DateTime<Utc>) -> bool {
        date > time + self.clocks.slowest()
    }

    /// Notes the server's current marker, and returns `true` if it has changed.
    fn track_marker(&mut self, state: &State) -> bool {
        let (date, from) = (state.data.marker, state.now());
        if self
            .markers
            .last()
            .is_some_and(|marker| marker.date == date)
        {
            return false;
        }
        self.markers.push(Marker { date, from });
        true
    }

    fn current_marker(&self) -> MarkerIndex {
        self.markers.len() - 1
    }

    fn next_tick(&mut self) -> Tick {
        self.tick += 1;
        self.tick
    }
}
