//! What one instance knows about the server, and how it detects data loss from the reply to a
//! check.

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
    /// How many times `marker` has been replaced. Replies arrive in any order, so if this number
    /// has changed since a request was prepared, the reply may show an outdated marker.
    generation: Generation,
    /// The latest server time in any reply, since the server's clock last went back.
    pub(super) latest_server_time: DateTime<Utc>,
    /// This instance's own records that it looks for to detect data loss. They are kept when the
    /// marker changes: a link dated after the new marker is refused only if its record exists, so
    /// the loss of that record must still be detected.
    pub(super) sentinels: SentinelRecords,
    pub(super) future_dated: FutureDatedLinks,
    pub(super) readiness: Readiness,
}

/// What this instance knows about the marker (the date since which the server has lost no record).
#[derive(Default)]
enum MarkerState {
    /// No reply has been applied yet.
    #[default]
    Unseen,
    /// This marker was read from the server, and no data loss has been detected since.
    Trusted(TrustedMarker),
    /// Data loss was detected. Only a marker with this date or a later one can be trusted again.
    Lost(DateTime<Utc>),
}

impl MarkerState {
    /// The state for data loss that was detected just now. Instances tell markers apart by their
    /// dates, so the new marker must also be later than `old_date`.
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

/// A marker that this instance trusts, and when it saw that marker.
struct TrustedMarker {
    date: DateTime<Utc>,
    /// When this instance first saw the marker, which was therefore written before this time.
    first_seen: DateTime<Utc>,
    /// The latest time at which the marker was known to be on the server.
    last_seen: DateTime<Utc>,
}

impl TrustedMarker {
    /// The date of the oldest link that may be accepted. That is normally the marker's date.
    ///
    /// But a fast clock may have dated the marker in the future. The second after `first_seen` is
    /// then used instead, which is safe because the data loss happened before we saw the marker.
    fn remembers_from(&self) -> DateTime<Utc> {
        self.date.min(second_after(self.first_seen))
    }
}

/// A check to send, with the value of `InstanceState::generation` when it was prepared.
pub(super) struct PendingCheck {
    pub(super) check: Check,
    generation: Generation,
}

/// What the reply to a check means for the call that sent it.
pub(super) enum Verdict {
    /// The reply shows no sign of data loss. The first field is the date of the oldest link that
    /// may be accepted. The second counts how many times this instance has seen a new marker (the
    /// date since which no record has been lost) or detected data loss.
    Trusted(DateTime<Utc>, Generation),
    /// Records may have been lost. Holds the marker to write, or `None` if another call has found a
    /// new marker in the meantime.
    DataLoss(Option<NewMarker>),
    /// A sentinel (one of this instance's own records, checked to detect data loss) is missing, so
    /// the check added nothing. But there is no new loss to report: the record has expired, or the
    /// marker has already changed.
    CheckAgain,
}

impl InstanceState {
    /// Prepares a check that will be sent at `sent_at`.
    pub(super) fn prepare_check(&self, sent_at: DateTime<Utc>) -> PendingCheck {
        let sentinels = self.sentinels.pair(sent_at);
        PendingCheck {
            check: Check { sentinels, sent_at },
            generation: self.generation,
        }
    }

    /// Notes the server's time in a reply. Call this even if the clocks are too far apart. A server
    /// whose clock is far ahead expires records early. When that clock is set back, the time noted
    /// here reveals the step, which counts as data loss.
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

    /// Replaces our view of the marker, if the reply shows a new marker or data loss.
    fn update_marker(&mut self, pending: &PendingCheck, reply: &CheckReply, clocks: Clocks) {
        if clocks.server_went_back_from(self.latest_server_time) {
            // Records may have expired early while the server's clock was ahead. That is data loss,
            // so require a marker that is later than any we have seen.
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
        // Stop looking for the missing record, or every later check would report the same loss.
        if lost_sentinel(reply, pending, clocks) {
            self.sentinels = SentinelRecords::default();
        }
    }

    /// Decides whether the reply shows data loss. If all is well, notes the time at which the
    /// trusted marker was seen on the server.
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
        // `first_seen` changes only if a fast clock has been set back.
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

    /// Returns the new state of the marker if the reply shows a new marker or new data loss.
    /// Returns `None` if nothing has changed.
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
    /// A marker claims that no record has been lost since its date. A real successor is dated after
    /// the old marker, and after we last saw the old marker. A marker with an earlier date comes
    /// from a backup, another server or a slow clock, so its claim may be false.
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
