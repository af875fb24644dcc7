//! Watches the server and the answers, and forgives a second "yes" only in a gap of the manual.

use std::{collections::HashMap, mem};

use chrono::{DateTime, TimeDelta, Utc};

use super::super::{
    super::rule::Answer,
    world::{Data, State},
};
use crate::ReplayKey;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Gap {
    FastSchool,
    Unnoticed,
    SameDate,
}

impl Gap {
    pub(super) const ALL: [Self; 3] = [Self::FastSchool, Self::Unnoticed, Self::SameDate];

    pub(super) fn heading(self) -> &'static str {
        match self {
            Self::FastSchool => "A school's clock is ahead of yours.",
            Self::Unnoticed => "Records are lost, but the marker stays.",
            Self::SameDate => "Two markers have one date.",
        }
    }
}

/// Counts events, so that those of one millisecond have an order too.
type Tick = u64;

/// One call, as far as it has come.
pub(super) struct Request {
    pub(super) instance: usize,
    pub(super) key: Option<ReplayKey>,
    began: Tick,
    began_at: DateTime<Utc>,
    /// The oldest live record of its instance, and the newest.
    watched: Vec<ReplayKey>,
    first_look: Option<Look>,
    added: Option<Addition>,
}

#[derive(Clone, Copy)]
struct Look {
    marker: Option<DateTime<Utc>>,
    misses_a_watched_record: bool,
}

/// A record went into the store.
#[derive(Clone, Copy)]
struct Addition {
    tick: Tick,
    asked_at: DateTime<Utc>,
    marker_date: DateTime<Utc>,
    /// An index into `Oracle::markers`.
    marker: usize,
    /// The last loss of an earlier record of the link.
    after: Option<Loss>,
}

#[derive(Clone, Copy)]
struct Loss {
    tick: Tick,
    is_unnoticed: bool,
}

#[derive(Default)]
struct Link {
    last_loss: Option<Loss>,
    yeses: Vec<Addition>,
}

/// A "yes" of an instance that still runs.
struct Yes {
    key: ReplayKey,
    said: Tick,
    added: Addition,
}

#[derive(Default)]
pub(super) struct Oracle {
    seed: u64,
    tick: Tick,
    /// The furthest that the server's clock has been behind, and any instance's.
    slowest: Option<[TimeDelta; 2]>,
    /// The date of each marker in turn, or `None` for a time without one.
    markers: Vec<Option<DateTime<Utc>>>,
    links: HashMap<String, Link>,
    yeses_by_instance: HashMap<usize, Vec<Yes>>,
    pub(super) lost_links_refused: usize,
    pub(super) gaps_met: Vec<Gap>,
}

impl Oracle {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            seed,
            ..Self::default()
        }
    }

    pub(super) fn note_the_clocks(&mut self, state: &State, instances: usize) {
        let slowest_instance = *state.ahead[..instances].iter().min().unwrap();
        let [server, instance] = self.slowest.unwrap_or([TimeDelta::MAX; 2]);
        self.slowest = Some([
            server.min(state.server_ahead),
            instance.min(slowest_instance),
        ]);
    }

    pub(super) fn note_a_restart(&mut self, instance: usize) {
        self.yeses_by_instance.remove(&instance);
    }

    pub(super) fn note_a_loss(&mut self, before: &Data, state: &State) {
        let loss = Loss {
            tick: self.next_tick(),
            is_unnoticed: state.data.marker.is_some(),
        };
        let marker_has_changed = self.follow_the_marker(state);
        for (key, link) in &mut self.links {
            let has_just_gone = marker_has_changed || before.records.contains_key(key);
            if has_just_gone && !state.data.records.contains_key(key) {
                link.last_loss = Some(loss);
            }
        }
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
            watched: self.watched_by(instance, state),
            first_look: None,
            added: None,
        }
    }

    /// Of the records that it wrote under its latest marker.
    fn watched_by(&self, instance: usize, state: &State) -> Vec<ReplayKey> {
        let yeses = self
            .yeses_by_instance
            .get(&instance)
            .map_or(&[][..], Vec::as_slice);
        let Some(newest) = yeses.last() else {
            return Vec::new();
        };
        let now = state.now() + state.ahead[instance].max(state.server_ahead);
        let is_live = |yes: &&Yes| now < yes.key.issued_at() + TimeDelta::hours(1);
        let under_its_marker = |yes: &&Yes| yes.added.marker_date == newest.added.marker_date;
        let oldest = yeses.iter().filter(under_its_marker).find(is_live);
        let both = oldest.into_iter().chain(Some(newest).filter(is_live));
        both.map(|yes| yes.key.clone()).collect()
    }

    pub(super) fn note_a_step(&mut self, request: &mut Request, state: &mut State) {
        if self.follow_the_marker(state) {
            // A marker that is written after a loss must cover it.
            for link in self.links.values_mut() {
                link.close_the_gap();
            }
        }
        let Some(was_added) = mem::take(&mut state.has_just_checked) else {
            return;
        };
        let is_missing = |key: &ReplayKey| {
            let is_new = was_added && request.key.as_ref() == Some(key);
            is_new || !state.data.records.contains_key(key.as_str())
        };
        request.first_look = request.first_look.or(Some(Look {
            marker: state.data.marker,
            misses_a_watched_record: request.watched.iter().any(is_missing),
        }));
        if let Some(key) = request.key.as_ref().filter(|_| was_added) {
            // What this very call has seen counts too.
            self.note_what_it_noticed(request, Some(key));
            request.added = Some(Addition {
                tick: self.next_tick(),
                asked_at: request.began_at,
                marker_date: state.data.marker.unwrap(),
                marker: self.markers.len() - 1,
                after: self.links.entry(key.as_str().into()).or_default().last_loss,
            });
        }
    }

    /// For a call that ended without an error.
    pub(super) fn judge(&mut self, request: &Request, answer: Option<Answer>) {
        self.note_what_it_noticed(request, None);
        let Some(key) = &request.key else {
            return;
        };
        let link = self.links.entry(key.as_str().into()).or_default();
        if answer != Some(Answer::FirstUse) {
            let was_lost = link.last_loss.is_some() && !link.yeses.is_empty();
            self.lost_links_refused += usize::from(was_lost);
            return;
        }
        let added = request.added.unwrap();
        let others = link.yeses.clone();
        link.yeses.push(added);
        for other in others {
            // Replies come in any order.
            let mut both = [other, added];
            both.sort_by_key(|addition| addition.tick);
            let Some(gap) = self.gap(key, both[0], both[1]) else {
                panic!("seed {}: {} worked twice", self.seed, key.as_str());
            };
            self.gaps_met.push(gap);
        }
        let yes = Yes {
            key: key.clone(),
            said: self.next_tick(),
            added,
        };
        self.yeses_by_instance
            .entry(request.instance)
            .or_default()
            .push(yes);
    }

    fn gap(&self, key: &ReplayKey, first: Addition, second: Addition) -> Option<Gap> {
        let loss = second.after.filter(|loss| loss.tick > first.tick)?;
        if loss.is_unnoticed {
            return Some(Gap::Unnoticed);
        }
        let [server, instance] = self.slowest.unwrap();
        if key.issued_at() > first.asked_at + server.max(instance) {
            return Some(Gap::FastSchool);
        }
        let earlier = &self.markers[..=first.marker];
        let is_repeated =
            second.marker != first.marker && earlier.contains(&Some(second.marker_date));
        if is_repeated && second.marker_date > key.issued_at() {
            return Some(Gap::SameDate);
        }
        None
    }

    /// An instance notices the loss of a record that it wrote, if it finds another marker or misses
    /// a watched record.
    fn note_what_it_noticed(&mut self, request: &Request, only: Option<&ReplayKey>) {
        let Some(look) = request.first_look else {
            return;
        };
        for yes in self
            .yeses_by_instance
            .get(&request.instance)
            .into_iter()
            .flatten()
        {
            let is_amiss =
                look.marker != Some(yes.added.marker_date) || look.misses_a_watched_record;
            if !is_amiss || yes.said > request.began || only.is_some_and(|key| *key != yes.key) {
                continue;
            }
            let link = self.links.get_mut(yes.key.as_str()).unwrap();
            // If the link has worked again since, the lost record is not this one.
            let is_its_record = link.yeses.iter().all(|other| other.tick <= yes.added.tick);
            if is_its_record && link.last_loss.is_some_and(|loss| loss.tick < request.began) {
                link.close_the_gap();
            }
        }
    }

    /// `true` if it has changed.
    fn follow_the_marker(&mut self, state: &State) -> bool {
        let date = state.data.marker;
        if self.markers.last() == Some(&date) {
            return false;
        }
        self.markers.push(date);
        true
    }

    fn next_tick(&mut self) -> Tick {
        self.tick += 1;
        self.tick
    }
}

impl Link {
    fn close_the_gap(&mut self) {
        if let Some(loss) = &mut self.last_loss {
            loss.is_unnoticed = false;
        }
    }
}
