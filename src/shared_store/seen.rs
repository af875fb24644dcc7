//! What one instance has seen of the server, and what a reply means in that light.

use chrono::{DateTime, Utc};

use super::{
    ahead::{Ahead, Generation},
    clocks::{Clocks, earliest_reading, second_after},
    server::{Found, NewMarker, Watched},
    watch::Watch,
};

#[derive(Default)]
pub(super) struct Seen {
    marker: Marker,
    /// How often `marker` has been replaced. Replies come in any order, and this shows which ones
    /// are out of date.
    generation: Generation,
    /// It outlasts a marker, because a fast school's link may be dated after the next one.
    pub(super) watch: Watch,
    pub(super) ahead: Ahead,
}

#[derive(Default)]
enum Marker {
    #[default]
    Unseen,
    Trusted(Trusted),
    /// Only a marker of this date, or a later one, covers the loss.
    Lost(DateTime<Utc>),
}

struct Trusted {
    date: DateTime<Utc>,
    /// It was written before this.
    first_seen: Clocks,
    /// It was still in place at this time.
    last_seen: DateTime<Utc>,
    remembers_from: DateTime<Utc>,
}

/// What to ask the server, and what was known at the time.
pub(super) struct Question {
    pub(super) watched: Option<Watched>,
    asked_at: DateTime<Utc>,
    generation: Generation,
}

pub(super) enum Verdict {
    Sound {
        remembers_from: DateTime<Utc>,
        generation: Generation,
    },
    /// With the marker to write, unless another call has found a new one meanwhile.
    Loss(Option<NewMarker>),
    /// A watched record is missing, but it has expired, or a new marker covers its loss.
    AskAgain,
}

impl Seen {
    pub(super) fn question(&mut self, own_time: DateTime<Utc>) -> Question {
        self.watch.drop_expired(own_time);
        Question {
            watched: self.watch.ends(),
            asked_at: own_time,
            generation: self.generation,
        }
    }

    pub(super) fn learn(
        &mut self,
        question: &Question,
        found: &Found,
        own_time: DateTime<Utc>,
    ) -> Verdict {
        let clocks = Clocks::new(own_time, found.server_time);
        // By our clock, the server may have read the marker as soon as we had asked.
        let read_at = Clocks::new(question.asked_at, found.server_time).now();
        if question.generation == self.generation
            && let Some(marker) = self.change_in(found, question, clocks)
        {
            self.marker = marker;
            self.generation += 1;
            // Or the same missing record would move the marker again and again.
            if misses_a_live_record(found, question, clocks) {
                self.watch = Watch::default();
            }
        }
        self.watch.drop_expired(clocks.now());

        let trusted = match &mut self.marker {
            Marker::Trusted(trusted) if found.marker == Some(trusted.date) => trusted,
            Marker::Lost(earliest) => {
                return Verdict::Loss(Some(new_marker(*earliest, found, clocks)));
            }
            Marker::Trusted(_) | Marker::Unseen => return Verdict::Loss(None),
        };
        if !found.has_watched_records {
            return Verdict::AskAgain;
        }
        trusted.last_seen = trusted.last_seen.max(read_at);
        // This moves only if a fast clock is set back.
        trusted.first_seen = trusted.first_seen.earliest(clocks);
        // A fast clock may have dated the marker ahead, but the loss came before we saw it.
        let after_the_loss = second_after(clocks.time_of(trusted.first_seen));
        trusted.remembers_from = trusted.date.min(after_the_loss);
        let sound_at = earliest_reading(question.asked_at, found.server_time);
        self.ahead.found_sound(self.generation, sound_at);
        Verdict::Sound {
            remembers_from: trusted.remembers_from,
            generation: self.generation,
        }
    }

    /// `None` while no marker is trusted.
    pub(super) fn remembers_from(&self) -> Option<DateTime<Utc>> {
        match &self.marker {
            Marker::Trusted(trusted) => Some(trusted.remembers_from),
            Marker::Unseen | Marker::Lost(_) => None,
        }
    }

    /// What to think of the marker now, or `None` for the same as before.
    fn change_in(&self, found: &Found, question: &Question, clocks: Clocks) -> Option<Marker> {
        if let Some(date) = found.marker
            && self.is_a_new_marker(date)
        {
            return Some(Marker::Trusted(Trusted {
                date,
                first_seen: clocks,
                last_seen: DateTime::<Utc>::MIN_UTC,
                remembers_from: date,
            }));
        }
        let is_a_new_loss = match &self.marker {
            Marker::Unseen => true,
            Marker::Trusted(trusted) => {
                found.marker != Some(trusted.date) || misses_a_live_record(found, question, clocks)
            }
            Marker::Lost(_) => false,
        };
        // Other instances tell markers apart by their dates, so this one's must rise.
        let now = clocks.now();
        let earliest = second_after(found.marker.map_or(now, |date| date.max(now)));
        is_a_new_loss.then_some(Marker::Lost(earliest))
    }

    /// A new marker is dated after all that we know of the old one. Any other is from a backup,
    /// another server or a slow clock, and vouches for records that may be gone.
    fn is_a_new_marker(&self, date: DateTime<Utc>) -> bool {
        match &self.marker {
            Marker::Unseen => true,
            Marker::Trusted(old) => date > old.date && date > old.last_seen,
            Marker::Lost(earliest) => date >= *earliest,
        }
    }
}

fn misses_a_live_record(found: &Found, question: &Question, clocks: Clocks) -> bool {
    let Some(watched) = &question.watched else {
        return false;
    };
    !found.has_watched_records && !watched.has_an_expired_record(clocks.now())
}

fn new_marker(mut earliest: DateTime<Utc>, found: &Found, clocks: Clocks) -> NewMarker {
    // Such a server cannot date it, and there may have been another loss since we noticed ours.
    if found.server_time.is_none() {
        earliest = earliest.max(second_after(clocks.now()));
    }
    NewMarker {
        earliest,
        server_lag: clocks.server_lag(),
    }
}
