//! What one instance of the service remembers about the database server. The instance compares each
//! reply with this state to detect data loss.

use chrono::{DateTime, Utc};

use super::{
    clocks::{Clocks, second_after},
    future_dated::{FutureDatedLinks, Generation},
    readiness::Readiness,
    sentinels::SentinelRecords,
    server::{Check, CheckReply, NewMarker},
};

/// The state that all clones of a store share.
#[derive(Default)]
pub(super) struct InstanceState {
    marker: MarkerState,
    /// How many times the field `marker` has been replaced. Each request notes this number when it
    /// is sent. If the number has changed when the reply arrives, another reply has overtaken that
    /// one and may be more recent. The late reply is then not used to update `marker`.
    generation: Generation,
    /// The highest time that the server has reported. Reset when the server's clock goes back.
    pub(super) latest_server_time: DateTime<Utc>,
    /// Records of used links that this instance wrote. If one goes missing, data has been lost.
    ///
    /// They are not cleared when the marker (the date since which no record has been lost) changes.
    /// A used link may be dated after the new marker, and then only its record stops a second use.
    /// So we must still notice if that record is lost.
    pub(super) sentinels: SentinelRecords,
    pub(super) future_dated: FutureDatedLinks,
    pub(super) readiness: Readiness,
}

/// What this instance knows about the marker (the date since which the server has lost no record).
#[derive(Default)]
enum MarkerState {
    /// This instance has not yet processed a reply from the server.
    #[default]
    Unseen,
    /// This marker was read from the server, and no data loss has been detected since.
    Trusted(TrustedMarker),
    /// Data loss was detected. Only a marker with this date or a later one can be trusted again.
    Lost(DateTime<Utc>),
}

impl MarkerState {
    /// Returns the `Lost` state for data loss that was detected just now. That state holds the
    /// earliest date allowed for the next marker.
    ///
    /// The date is later than both the current time and `old_date`, the previous marker's date. If
    /// the two markers had the same date, other instances would see no change, and would not learn
    /// of the loss.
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

/// A marker (the date since which the server has lost no record) that this instance trusts, and the
/// times at which the instance read it from the server.
struct TrustedMarker {
    date: DateTime<Utc>,
    /// When this instance first read the marker. The marker must have been written before then.
    first_seen: DateTime<Utc>,
    /// The latest time at which the marker was known to be on the server.
    last_seen: DateTime<Utc>,
}

impl TrustedMarker {
    /// The date of the oldest link that may be accepted. That is normally the marker's date.
    ///
    /// But a machine with a fast clock may have dated the marker in the future, and every new link
    /// would be refused until then. So the result is capped at the first whole second after
    /// `first_seen`. This is safe: the data loss came before the marker was written, and therefore
    /// before we first read the marker.
    fn remembers_from(&self) -> DateTime<Utc> {
        self.date.min(second_after(self.first_seen))
    }
}

/// A request that will look for data loss, and the value of `InstanceState::generation` when the
/// request was prepared. If that value has changed when the reply arrives, the reply may be stale.
pub(super) struct PendingCheck {
    pub(super) check: Check,
    generation: Generation,
}

/// Whether the server's reply shows data loss, and so what `Protocol::check` must do next.
pub(super) enum Verdict {
    /// The reply shows no sign of data loss. The first field is the date of the oldest link that
    /// may be accepted. The second counts how many times this instance has seen a new marker (the
    /// date since which no record has been lost) or detected data loss.
    Trusted(DateTime<Utc>, Generation),
    /// Records may have been lost. Holds the new marker that the caller must write. Holds `None` if
    /// a concurrent call has already found a new marker on the server, so none needs writing.
    DataLoss(Option<NewMarker>),
    /// The caller must send the request again. The request added nothing, because a record that
    /// this instance wrote earlier (a sentinel) was missing. But that is not a new data loss:
    /// either the record had just expired, or the loss is already being handled.
    CheckAgain,
}

impl InstanceState {
    /// Prepares a request that looks for data loss, to be sent at `sent_at`.
    pub(super) fn prepare_check(&self, sent_at: DateTime<Utc>) -> PendingCheck {
        let sentinels = self.sentinels.pair(sent_at);
        PendingCheck {
            check: Check { sentinels, sent_at },
            generation: self.generation,
        }
    }

    /// Remembers the highest time that the server has reported.
    ///
    /// Call this even if the reply is rejected because the clocks are too far apart. A server whose
    /// clock is far ahead expires records early, which is data loss. Once that clock is corrected,
    /// the only sign of the loss is that the server's time is lower than the time remembered here.
    pub(super) fn note_server_time(&mut self, time: DateTime<Utc>) {
        self.latest_server_time = self.latest_server_time.max(time);
    }

    /// Updates this state from the reply to `pending`, and returns what the reply means.
    pub(super) fn apply_reply(
        &mut self,
        pending: &PendingCheck,
        reply: &CheckReply,
        clocks: Clocks,
    ) -> Verdict {
        self.readiness.server_ahead = clocks.server_ahead();
        self.update_marker(pending, reply, clocks);
        self.sentinels.drop_expired(clocks.now());
        self.judge(reply, clocks)
    }

    /// Updates `self.marker`, our copy of the date since which the server has lost no record.
    ///
    /// It changes if the reply shows data loss, or shows that the server has a newer marker. Each
    /// change increments `self.generation`.
    fn update_marker(&mut self, pending: &PendingCheck, reply: &CheckReply, clocks: Clocks) {
        if clocks.server_went_back_from(self.latest_server_time) {
            // The server's clock went back, so it may have been too fast and expired records early.
            // Treat that as data loss: trust only a marker later than any we have seen.
            self.latest_server_time = clocks.server;
            self.marker = MarkerState::lost_after(reply.marker.max(self.marker.date()), clocks);
        } else if pending.generation == self.generation
            && let Some(marker) = self.next_marker_state(reply, pending, clocks)
        {
            self.marker = marker;
        } else {
            return;
        }
        self.generation += 1;
        // If a sentinel (a record that this instance wrote earlier) is missing, forget all the
        // sentinels. Otherwise every later request would miss it too, and report the same loss.
        if lost_sentinel(reply, pending, clocks) {
            self.sentinels = SentinelRecords::default();
        }
    }

    /// Decides whether the reply shows data loss. If it shows none, updates `first_seen` and
    /// `last_seen`, which record when this instance saw the current marker on the server.
    fn judge(&mut self, reply: &CheckReply, clocks: Clocks) -> Verdict {
        let trusted = match &mut self.marker {
            MarkerState::Trusted(trusted) if reply.marker == Some(trusted.date) => trusted,
            MarkerState::Lost(earliest) => {
                return Verdict::DataLoss(Some(NewMarker {
                    earliest: *earliest,
                    server_lag: clocks.server_lag(),
                }));
            }
            MarkerState::Trusted(_) | MarkerState::Unseen => return Verdict::DataLoss(None),
        };
        if !reply.has_sentinels {
            return Verdict::CheckAgain;
        }
        trusted.last_seen = trusted.last_seen.max(clocks.ran_at());
        // If a fast clock has since been corrected, `first_seen` may lie in the future. Move it
        // back to the present, or new links could be refused until that future time.
        trusted.first_seen = trusted.first_seen.min(clocks.now());
        self.future_dated
            .note_trusted(self.generation, clocks.earliest());
        Verdict::Trusted(trusted.remembers_from(), self.generation)
    }

    pub(super) fn is_ready(&self, now: DateTime<Utc>) -> bool {
        let MarkerState::Trusted(trusted) = &self.marker else {
            return false;
        };
        self.readiness.is_ready(trusted.remembers_from(), now)
    }

    /// Returns the next value for `self.marker`, or `None` if it should not change. It changes if
    /// the reply shows new data loss, or a newer marker (the date since which no record was lost).
    fn next_marker_state(
        &self,
        reply: &CheckReply,
        pending: &PendingCheck,
        clocks: Clocks,
    ) -> Option<MarkerState> {
        if let Some(date) = reply.marker
            && self.is_new_marker(date)
        {
            return Some(MarkerState::Trusted(TrustedMarker {
                date,
                first_seen: clocks.now(),
                last_seen: DateTime::<Utc>::MIN_UTC,
            }));
        }
        let is_new_loss = match &self.marker {
            MarkerState::Unseen => true,
            MarkerState::Trusted(trusted) => {
                reply.marker != Some(trusted.date) || lost_sentinel(reply, pending, clocks)
            }
            MarkerState::Lost(_) => false,
        };
        is_new_loss.then(|| MarkerState::lost_after(reply.marker, clocks))
    }

    /// Whether a marker with this date can be trusted in place of the marker that we know.
    ///
    /// A marker claims that no record has been lost since its date. A marker that really replaced
    /// the old one is dated after the old one, and after we last read the old one from the server.
    /// A marker with an earlier date comes from a backup, another server or a slow clock, so its
    /// claim may be false.
    fn is_new_marker(&self, date: DateTime<Utc>) -> bool {
        match &self.marker {
            MarkerState::Unseen => true,
            MarkerState::Trusted(old) => date > old.date && date > old.last_seen,
            MarkerState::Lost(earliest) => date >= *earliest,
        }
    }
}

/// Whether a sentinel (one of this instance's own records, checked to detect data loss) is missing
/// although it has not expired.
fn lost_sentinel(reply: &CheckReply, pending: &PendingCheck, clocks: Clocks) -> bool {
    let Some(sentinels) = &pending.check.sentinels else {
        return false;
    };
    !reply.has_sentinels && !sentinels.either_has_expired(clocks.now())
}
