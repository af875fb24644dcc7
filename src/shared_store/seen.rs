//! What one instance has seen of the server, and what a reply means in that light.

use chrono::{DateTime, Utc};

use super::{
    ahead::{Ahead, Generation},
    clocks::{Clocks, second_after},
    readiness::Readiness,
    server::{Check, Found, NewMarker},
    watch::Watch,
};

#[derive(Default)]
pub(super) struct Seen {
    marker: Marker,
    /// How often `marker` has been replaced. Replies come in any order, and this shows which ones
    /// are out of date.
    generation: Generation,
    /// The latest time in any reply, since the server's clock last went back.
    pub(super) latest_server_time: DateTime<Utc>,
    /// It outlasts a marker, because a fast school's link may be dated after the next one.
    pub(super) watch: Watch,
    pub(super) ahead: Ahead,
    pub(super) readiness: Readiness,
}

#[derive(Default)]
enum Marker {
    #[default]
    Unseen,
    Trusted(Trusted),
    /// Only a marker of this date, or a later one, covers the loss.
    Lost(DateTime<Utc>),
}

impl Marker {
    /// Data loss that was noticed just now. Instances tell markers apart by their dates, so the new
    /// marker must also be later than `old_date`.
    fn lost_after(old_date: Option<DateTime<Utc>>, clocks: Clocks) -> Self {
        let now = clocks.now();
        Self::Lost(second_after(old_date.map_or(now, |date| date.max(now))))
    }

    fn date(&self) -> Option<DateTime<Utc>> {
        match self {
            Self::Unseen => None,
            Self::Trusted(trusted) => Some(trusted.date),
            Self::Lost(earliest) => Some(*earliest),
        }
    }
}

struct Trusted {
    date: DateTime<Utc>,
    /// It was written before this.
    first_seen: DateTime<Utc>,
    /// It was still in place at this time.
    last_seen: DateTime<Utc>,
}

impl Trusted {
    /// A fast clock may have dated the marker ahead, but the loss came before we saw it.
    fn remembers_from(&self) -> DateTime<Utc> {
        self.date.min(second_after(self.first_seen))
    }
}

/// What to ask the server, and what was known at the time.
pub(super) struct Question {
    pub(super) check: Check,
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
    pub(super) fn question(&self, asked_at: DateTime<Utc>) -> Question {
        let watched = self.watch.ends(asked_at);
        Question {
            check: Check { watched, asked_at },
            generation: self.generation,
        }
    }

    /// Notes the server's time in a reply. Call this even if the clocks are too far apart: a server
    /// that is far ahead expires records early, which must count as data loss once it is corrected.
    pub(super) fn note_server_time(&mut self, time: DateTime<Utc>) {
        self.latest_server_time = self.latest_server_time.max(time);
    }

    pub(super) fn learn(&mut self, question: &Question, found: &Found, clocks: Clocks) -> Verdict {
        self.readiness.server_ahead = clocks.server_ahead();
        self.update_marker(question, found, clocks);
        self.watch.drop_expired(clocks.now());
        self.judge(found, clocks)
    }

    /// Replaces our view of the marker, if the reply shows a new marker or data loss.
    fn update_marker(&mut self, question: &Question, found: &Found, clocks: Clocks) {
        if clocks.server_went_back_from(self.latest_server_time) {
            // Records may have expired while the clock was ahead, and no existing marker covers them.
            self.latest_server_time = clocks.server;
            self.marker = Marker::lost_after(found.marker.max(self.marker.date()), clocks);
        } else if question.generation == self.generation
            && let Some(marker) = self.change_in(found, question, clocks)
        {
            self.marker = marker;
        } else {
            return;
        }
        self.generation += 1;
        // Or the same missing record would move the marker again and again.
        if misses_a_live_record(found, question, clocks) {
            self.watch = Watch::default();
        }
    }

    /// Decides whether the reply can be trusted, and if so notes that the marker was still in place.
    fn judge(&mut self, found: &Found, clocks: Clocks) -> Verdict {
        let trusted = match &mut self.marker {
            Marker::Trusted(trusted) if found.marker == Some(trusted.date) => trusted,
            Marker::Lost(earliest) => {
                return Verdict::Loss(Some(NewMarker {
                    earliest: *earliest,
                    server_lag: clocks.server_lag(),
                }));
            }
            Marker::Trusted(_) | Marker::Unseen => return Verdict::Loss(None),
        };
        if !found.has_watched_records {
            return Verdict::AskAgain;
        }
        trusted.last_seen = trusted.last_seen.max(clocks.when_it_ran());
        // This moves only if a fast clock is set back.
        trusted.first_seen = trusted.first_seen.min(clocks.now());
        self.ahead.found_sound(self.generation, clocks.earliest());
        Verdict::Sound {
            remembers_from: trusted.remembers_from(),
            generation: self.generation,
        }
    }

    pub(super) fn is_ready(&self, now: DateTime<Utc>) -> bool {
        let Marker::Trusted(trusted) = &self.marker else {
            return false;
        };
        self.readiness.is_ready(trusted.remembers_from(), now)
    }

    /// What to think of the marker now, or `None` for the same as before.
    fn change_in(&self, found: &Found, question: &Question, clocks: Clocks) -> Option<Marker> {
        if let Some(date) = found.marker
            && self.is_a_new_marker(date)
        {
            return Some(Marker::Trusted(Trusted {
                date,
                first_seen: clocks.now(),
                last_seen: DateTime::<Utc>::MIN_UTC,
            }));
        }
        let is_a_new_loss = match &self.marker {
            Marker::Unseen => true,
            Marker::Trusted(trusted) => {
                found.marker != Some(trusted.date) || misses_a_live_record(found, question, clocks)
            }
            Marker::Lost(_) => false,
        };
        is_a_new_loss.then(|| Marker::lost_after(found.marker, clocks))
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
    let Some(watched) = &question.check.watched else {
        return false;
    };
    !found.has_watched_records && !watched.has_an_expired_record(clocks.now())
}
