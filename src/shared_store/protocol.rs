//! Decides whether a link may be used: checks the server, raises the marker after data loss, and
//! refuses a link that is older than the marker. The [parent module](super) explains the terms.

use std::sync::{Mutex, MutexGuard, PoisonError};

use chrono::{DateTime, Utc};

use super::{
    batch_size::BatchSize,
    clocks::Clocks,
    error::{ErrorKind, SharedStoreError},
    future_dated::Generation,
    instance_state::{InstanceState, Verdict},
    server::{Record, Server},
};
use crate::ReplayKey;

/// The most checks in one call: one to detect data loss, one to read the new marker, and two more
/// for races with other calls.
const MAX_CHECKS: usize = 4;

/// The store's decision on one link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Answer {
    /// The link has not been used before, and is now recorded.
    FirstUse,
    /// The link has been recorded before.
    Used,
    /// An earlier record of the link may have been lost or have expired, so the link is refused.
    Forgotten,
}

/// One instance's side of the algorithm. It does no I/O of its own, so tests can supply both the
/// server and the clock.
pub(super) struct Protocol {
    pub(super) server: Box<dyn Server>,
    clock: Box<dyn Fn() -> DateTime<Utc> + Send + Sync>,
    state: Mutex<InstanceState>,
    /// The batch size for rewriting the records of future-dated links.
    pub(super) write_batch: BatchSize,
    /// The batch size for deleting expired records.
    pub(super) sweep_batch: BatchSize,
}

/// The result of a check that found a marker which can be trusted.
pub(super) struct CheckOutcome {
    /// Links dated before this time must be refused.
    pub(super) remembers_from: DateTime<Utc>,
    pub(super) generation: Generation,
    /// For each record, whether the last check added it.
    pub(super) added: Vec<bool>,
    /// Whether an earlier check in the same call showed data loss.
    saw_data_loss: bool,
}

impl Protocol {
    pub(super) fn new(
        server: impl Server + 'static,
        clock: impl Fn() -> DateTime<Utc> + Send + Sync + 'static,
    ) -> Self {
        Self {
            server: Box::new(server),
            clock: Box::new(clock),
            state: Mutex::default(),
            write_batch: BatchSize::default(),
            sweep_batch: BatchSize::default(),
        }
    }

    /// Records the link, and decides whether this is its first use.
    pub(super) async fn answer(&self, key: &ReplayKey) -> Result<Answer, SharedStoreError> {
        let now = self.now();
        let Some(time_to_live) = key.time_to_live_at(now) else {
            return Ok(Answer::Forgotten);
        };
        if key.issued_at() > now && self.state().future_dated.is_full() {
            return Err(ErrorKind::TooManyFutureDated.into());
        }
        let record = Record { key, time_to_live };
        let Some(outcome) = self.check(&[record]).await? else {
            return Ok(Answer::Forgotten);
        };
        // A call that sees data loss refuses its link whatever the date, because a school with a
        // fast clock may have dated a used link after the new marker.
        if outcome.saw_data_loss || key.issued_at() < outcome.remembers_from {
            return Ok(Answer::Forgotten);
        }
        if outcome.added != [true] {
            return Ok(Answer::Used);
        }
        // The request may have been so slow that an earlier record has expired meanwhile.
        if key.time_to_live_at(self.now()).is_none() {
            return Ok(Answer::Forgotten);
        }
        let mut state = self.state();
        // This instance has accepted the link before. Its record was lost, and no maintenance pass
        // has written it again yet.
        if state.future_dated.holds(key) {
            return Ok(Answer::Used);
        }
        state.sentinels.add(key.clone());
        state.future_dated.hold(key.clone(), outcome.generation);
        state.readiness.last_link_ahead = Some(key.issued_at() - now);
        Ok(Answer::FirstUse)
    }

    pub(super) fn is_ready(&self) -> bool {
        let now = self.now();
        self.state().is_ready(now)
    }

    /// Sends a check that adds `records`, and repeats it until the marker can be trusted, raising
    /// the marker after data loss. Returns `None` if [`MAX_CHECKS`] checks were not enough.
    ///
    /// A marker is trusted only once a check has read it back, even if this call wrote it.
    pub(super) async fn check(
        &self,
        records: &[Record<'_>],
    ) -> Result<Option<CheckOutcome>, SharedStoreError> {
        let mut saw_data_loss = false;
        for _ in 0..MAX_CHECKS {
            let pending = self.state().prepare_check(self.now());
            let reply = self.server.check_and_add(&pending.check, records).await?;
            let clocks = Clocks {
                sent_at: pending.check.sent_at,
                server: reply.server_time,
                replied_at: self.now(),
            };
            self.state().note_server_time(clocks.server);
            clocks.check()?;
            let verdict = self.state().apply_reply(&pending, &reply, clocks);
            match verdict {
                Verdict::Trusted(remembers_from, generation) => {
                    return Ok(Some(CheckOutcome {
                        remembers_from,
                        generation,
                        added: reply.added,
                        saw_data_loss,
                    }));
                }
                Verdict::DataLoss(new_marker) => {
                    saw_data_loss = true;
                    if let Some(marker) = new_marker {
                        self.server.raise_marker(marker).await?;
                    }
                }
                Verdict::CheckAgain => {}
            }
        }
        Ok(None)
    }

    pub(super) fn now(&self) -> DateTime<Utc> {
        (self.clock)()
    }

    pub(super) fn state(&self) -> MutexGuard<'_, InstanceState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
