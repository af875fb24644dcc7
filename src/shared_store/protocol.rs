//! Decides whether a link may be used. A link is refused if it is already recorded, or is dated
//! before the marker (the date since which the server has lost no record). After data loss, this
//! module moves the marker forward. The [parent module](super) explains the terms.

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

/// The maximum number of [`Server::check_and_add`] requests in one [`Protocol::check`]. The first
/// may detect data loss. The second then reads back the new marker (the date since which no record
/// has been lost). Two more are allowed, in case a concurrent call changes the marker.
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

/// The logic that one instance of the service runs to accept each link only once. It does no I/O of
/// its own, so tests can supply both the database server and the clock.
pub(super) struct Protocol {
    pub(super) server: Box<dyn Server>,
    clock: Box<dyn Fn() -> DateTime<Utc> + Send + Sync>,
    state: Mutex<InstanceState>,
    /// The batch size for inserting records again after data loss (see `future_dated`).
    pub(super) write_batch: BatchSize,
    /// The batch size for deleting expired records.
    pub(super) sweep_batch: BatchSize,
}

/// What [`Protocol::check`] learned from the database server: the date since which no record has
/// been lost, and which records were added.
pub(super) struct CheckOutcome {
    /// Links dated before this time must be refused.
    pub(super) remembers_from: DateTime<Utc>,
    pub(super) generation: Generation,
    /// For each record, whether it was added by the last request that [`Protocol::check`] sent.
    pub(super) added: Vec<bool>,
    /// Whether an earlier request in the same call of [`Protocol::check`] showed data loss.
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
        // If this call saw data loss, refuse the link whatever its date. A school with a fast clock
        // dates its links in the future, so even a link dated after the loss may have been used
        // before it.
        if outcome.saw_data_loss || key.issued_at() < outcome.remembers_from {
            return Ok(Answer::Forgotten);
        }
        if outcome.added != [true] {
            return Ok(Answer::Used);
        }
        // We added the record, which normally proves a first use. But if the request was very slow,
        // the record of an earlier use may have expired while the request was on its way. So test
        // again that the link is recent enough, or a used link could work again.
        if key.time_to_live_at(self.now()).is_none() {
            return Ok(Answer::Forgotten);
        }
        let mut state = self.state();
        // If the link is in this in-memory list, this instance has accepted it before. We could add
        // its record just now only because the server had lost the first record.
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

    /// Sends a check: a request that looks for data loss, and adds `records` if it finds none.
    ///
    /// After data loss, this moves the marker (the date since which the server has lost no record)
    /// forward. It then sends another check, because a marker is trusted only once it has been read
    /// back. Returns `None` if no reply could be trusted after [`MAX_CHECKS`] checks.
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
