//! Watches the server and the answers, and forgives a second "yes" only in a gap of the manual.

use std::{collections::HashMap, mem};

use chrono::{DateTime, Utc};

use super::{
    super::{
        super::rule::Answer,
        world::{Data, State},
    },
    witness::{ClockErrors, Witness, is_far_off},
};
use crate::ReplayKey;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Gap {
    FastSchool,
    MarkerStays,
    OlderMarker,
    SameDate,
    UnseenClockJump,
    ClockSetBack,
}

impl Gap {
    pub(super) const ALL: [Self; 6] = [
        Self::FastSchool,
        Self::MarkerStays,
        Self::OlderMarker,
        Self::SameDate,
        Self::UnseenClockJump,
        Self::ClockSetBack,
    ];

    pub(super) fn heading(self) -> &'static str {
        match self {
            Self::FastSchool => {
                "A fast school's link was lost, and its instance has not tended since."
            }
            Self::MarkerStays => "Records were lost, but the marker stayed.",
            Self::OlderMarker => "You went back to an earlier server that kept running.",
            Self::SameDate => "Two markers had one date.",
            Self::UnseenClockJump => {
                "The server's clock was far ahead, and no instance has noticed."
            }
            Self::ClockSetBack => "A clock was set back to before a used link's date.",
        }
    }
}

/// Counts events, so that those of one millisecond have an order too.
type Tick = u64;
/// An index into `Oracle::markers`.
type Turn = usize;

/// One marker's time on the server, or a time without one.
struct Marker {
    date: Option<DateTime<Utc>>,
    from: DateTime<Utc>,
}

/// One call, as far as it has come.
pub(super) struct Request {
    pub(super) instance: usize,
    pub(super) key: Option<ReplayKey>,
    began: Tick,
    began_at: DateTime<Utc>,
    /// How many "yes" its instance had given by then.
    earlier_yeses: usize,
    last_look: Option<Turn>,
    /// The marker that it must replace before it ends, because it has seen a loss.
    must_replace: Option<Turn>,
    added: Option<Addition>,
    /// By a tending, which has yet to read the reply.
    written_again: Vec<ReplayKey>,
    /// Its instance's clock as it sent its last request.
    was_far_off: bool,
    /// It had a reply while the clocks were too far apart.
    must_fail: bool,
    /// The server's time in the reply that is on its way.
    pending_server_time: Option<DateTime<Utc>>,
}

/// One that worked.
struct Tending {
    instance: usize,
    began: Tick,
    ended: Tick,
    last_look: Option<Turn>,
}

/// A record went into the store.
#[derive(Clone, Copy)]
struct Addition {
    instance: usize,
    tick: Tick,
    answered: Tick,
    marker: Turn,
    /// When its instance first saw a marker of that date.
    date_known_since: DateTime<Utc>,
    /// The last loss of an earlier record of the link.
    after: Option<Loss>,
}

#[derive(Clone, Copy)]
struct Loss {
    tick: Tick,
    at: DateTime<Utc>,
    /// The marker that it left.
    marker: Turn,
    has_changed_the_marker: bool,
    /// The record expired while the clocks were ahead.
    is_early_expiry: bool,
}

#[derive(Default)]
struct Link {
    last_loss: Option<Loss>,
    yeses: Vec<Addition>,
}

#[derive(Default)]
pub(super) struct Oracle {
    seed: u64,
    tick: Tick,
    clocks: ClockErrors,
    markers: Vec<Marker>,
    links: HashMap<String, Link>,
    witnesses: HashMap<usize, Witness>,
    tendings: Vec<Tending>,
    restarts: Vec<(usize, Tick)>,
    clocks_set_back: Vec<Tick>,
    pub(super) lost_links_refused: usize,
    pub(super) losses_noticed: usize,
    pub(super) far_clocks_refused: usize,
    pub(super) jumps_seen: usize,
    pub(super) gaps_met: Vec<Gap>,
}

impl Oracle {
    pub(super) fn new(seed: u64, state: &State) -> Self {
        let mut oracle = Self {
            seed,
            ..Self::default()
        };
        oracle.follow_the_marker(state);
        oracle
    }

    pub(super) fn note_the_clocks(&mut self, state: &State, instances: usize) {
        self.clocks.note(state, instances);
    }

    pub(super) fn note_a_restart(&mut self, instance: usize) {
        self.witnesses.remove(&instance);
        self.restarts.push((instance, self.tick));
    }

    pub(super) fn note_a_clock_set_back(&mut self) {
        self.clocks_set_back.push(self.tick);
    }

    pub(super) fn note_a_loss(&mut self, before: &Data, state: &State) {
        let has_changed_the_marker = self.follow_the_marker(state);
        let loss = Loss {
            tick: self.next_tick(),
            at: state.now(),
            marker: self.turn(),
            has_changed_the_marker,
            is_early_expiry: false,
        };
        for (key, link) in &mut self.links {
            let has_just_gone = has_changed_the_marker || before.records.contains_key(key);
            if has_just_gone && !state.data.records.contains_key(key) {
                link.last_loss = Some(loss);
            }
        }
    }

    /// All clocks jump far ahead, so an instance may take its records for expired.
    pub(super) fn note_jump(&mut self) {
        self.witnesses.values_mut().for_each(Witness::note_jump);
    }

    /// All clocks were far ahead, and are right again. `before` is the data from before the jump.
    pub(super) fn note_corrected_jump(&mut self, before: &Data, state: &State) {
        self.note_a_clock_set_back();
        let loss = Loss {
            tick: self.next_tick(),
            at: state.now(),
            marker: self.turn(),
            has_changed_the_marker: false,
            is_early_expiry: true,
        };
        for (key, link) in &mut self.links {
            if before.records.contains_key(key) && !state.data.records.contains_key(key) {
                link.last_loss = Some(loss);
            }
        }
        for witness in self.witnesses.values_mut() {
            witness.note_corrected_jump(loss.marker, state);
        }
    }

    pub(super) fn has_a_loss_under_this_marker(&self) -> bool {
        let mut losses = self.links.values().filter_map(|link| link.last_loss);
        losses.any(|loss| loss.marker == self.turn() && !loss.has_changed_the_marker)
    }

    pub(super) fn begin(
        &mut self,
        instance: usize,
        key: Option<ReplayKey>,
        state: &State,
    ) -> Request {
        Request {
            instance,
            key,
            began: self.next_tick(),
            began_at: state.now(),
            earlier_yeses: self.witnesses.entry(instance).or_default().yeses(),
            last_look: None,
            must_replace: None,
            added: None,
            written_again: Vec::new(),
            was_far_off: false,
            must_fail: false,
            pending_server_time: None,
        }
    }

    pub(super) fn note_a_step(
        &mut self,
        request: &mut Request,
        state: &mut State,
        went_astray: bool,
    ) {
        self.follow_the_marker(state);
        let (tick, marker) = (self.next_tick(), self.turn());
        let witness = self.witnesses.entry(request.instance).or_default();
        for key in request.written_again.drain(..).rev() {
            witness.write_again(&key);
        }
        if let Some(server_time) = request.pending_server_time.take()
            && !went_astray
        {
            witness.read_server_time(server_time);
        }
        let is_far_off = is_far_off(state, request.instance);
        let was_far_off = mem::replace(&mut request.was_far_off, is_far_off);
        let Some(mut added) = state.last_check.take() else {
            return;
        };
        request.pending_server_time = Some(state.now() + state.server_ahead);
        if was_far_off && is_far_off {
            assert!(added.is_empty(), "seed {}: a far clock wrote", self.seed);
            request.must_fail = true;
            self.far_clocks_refused += 1;
            return;
        }
        let must_notice = witness.must_notice(request.earlier_yeses, &added, state, &self.clocks);
        match request.last_look.replace(marker) {
            None if must_notice => request.must_replace = Some(marker),
            // It asked again, as one record had just expired, and a replay has put the other back.
            Some(earlier) if earlier == marker && !must_notice => request.must_replace = None,
            _ => {}
        }
        if witness.must_notice_jump(marker, state) {
            request.must_replace = Some(marker);
            self.jumps_seen += 1;
        }
        let date_known_since = witness.look(state);
        if request.key.is_none() {
            request.written_again = added;
        } else if let Some(key) = added.pop() {
            request.added = Some(Addition {
                instance: request.instance,
                tick,
                answered: tick,
                marker,
                date_known_since,
                after: self.links.entry(key.as_str().into()).or_default().last_loss,
            });
        }
    }

    /// For a call that ended without an error.
    pub(super) fn judge(&mut self, request: &Request, answer: Option<Answer>) {
        assert!(!request.must_fail, "seed {}: a far clock passed", self.seed);
        if let Some(marker) = request.must_replace {
            assert_ne!(
                marker,
                self.turn(),
                "seed {}: a loss went unnoticed",
                self.seed
            );
            self.losses_noticed += 1;
        }
        let has_read_this_marker = request.last_look == Some(self.turn());
        let witness = self.witnesses.entry(request.instance).or_default();
        if has_read_this_marker && answer != Some(Answer::Forgotten) {
            witness.trust(request.began_at);
        }
        let Some(key) = &request.key else {
            self.tendings.push(Tending {
                instance: request.instance,
                began: request.began,
                ended: self.tick,
                last_look: request.last_look,
            });
            return;
        };
        let link = self.links.entry(key.as_str().into()).or_default();
        if answer != Some(Answer::FirstUse) {
            let was_lost = link.last_loss.is_some() && !link.yeses.is_empty();
            self.lost_links_refused += usize::from(was_lost);
            return;
        }
        let added = Addition {
            answered: self.tick,
            ..request.added.unwrap()
        };
        witness.say_yes(key, self.markers[added.marker].date);
        let others = link.yeses.clone();
        link.yeses.push(added);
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

    /// Three gaps last until the marker is moved. `judge` sees to it that this happens when it must.
    fn gap(&self, dated: DateTime<Utc>, first: Addition, second: Addition) -> Option<Gap> {
        let loss = second.after.filter(|loss| loss.tick > first.tick)?;
        let marker_date = self.markers[second.marker].date?;
        let namesake = self
            .markers
            .iter()
            .find(|marker| marker.date == Some(marker_date))?;
        // A marker that is dated ahead covers only the links from before it first appeared.
        let is_covered = dated < marker_date && !self.is_after(dated, namesake.from);
        if is_covered {
            return None;
        }
        if second.marker == loss.marker {
            if loss.is_early_expiry {
                return Some(Gap::UnseenClockJump);
            }
            if loss.has_changed_the_marker {
                return Some(Gap::OlderMarker);
            }
            return Some(Gap::MarkerStays);
        }
        let was_dated_ahead = self.is_after(dated, loss.at);
        if was_dated_ahead && !self.has_tended(first, loss, second) {
            return Some(Gap::FastSchool);
        }
        let is_between = |tick: &Tick| (first.tick..second.tick).contains(tick);
        if was_dated_ahead && self.clocks_set_back.iter().any(is_between) {
            return Some(Gap::ClockSetBack);
        }
        let took_it_for_the_first = self.is_after(dated, second.date_known_since);
        (dated < marker_date && took_it_for_the_first).then_some(Gap::SameDate)
    }

    /// Whether the instance that gave the first "yes" tended between the loss and the second.
    fn has_tended(&self, first: Addition, loss: Loss, second: Addition) -> bool {
        let has_restarted_by = |time| {
            let is_it = |&(instance, tick): &(_, _)| {
                instance == first.instance && (first.tick..time).contains(&tick)
            };
            self.restarts.iter().any(is_it)
        };
        self.tendings.iter().any(|tending| {
            tending.instance == first.instance
                && tending.began > loss.tick.max(first.answered)
                && tending.ended < second.tick
                && tending.last_look == Some(second.marker)
                && !has_restarted_by(tending.began)
        })
    }

    /// Whether `date` is after the true `time`, by the slowest clock that may date a marker.
    fn is_after(&self, date: DateTime<Utc>, time: DateTime<Utc>) -> bool {
        date > time + self.clocks.slowest()
    }

    /// `true` if it has changed.
    fn follow_the_marker(&mut self, state: &State) -> bool {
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

    fn turn(&self) -> Turn {
        self.markers.len() - 1
    }

    fn next_tick(&mut self) -> Tick {
        self.tick += 1;
        self.tick
    }
}
