//! The maintenance pass, which each instance runs about once a second. It has three steps:
//!
//! 1. Check whether the database server has lost records.
//! 2. After such a loss, insert again the records of *future-dated links*. These are used links
//!    from a school whose clock is fast, which would otherwise work again (see `future_dated`).
//! 3. Delete expired records.

use chrono::{DateTime, TimeDelta, Utc};

use super::{
    error::{ErrorKind, SharedStoreError},
    protocol::{CheckOutcome, Protocol},
    server::Record,
};
use crate::ReplayKey;

/// A maintenance pass starts no more delete requests once it has been deleting for this long.
/// Otherwise a large backlog would delay the next pass, which is needed to detect data loss.
const MAX_SWEEP_TIME: TimeDelta = TimeDelta::seconds(1);
/// The maximum number of delete requests in one maintenance pass.
const MAX_SWEEPS: usize = 20;

impl Protocol {
    /// Runs one maintenance pass, and returns the date of the oldest link that may be accepted.
    pub(super) async fn tend(&self) -> Result<DateTime<Utc>, SharedStoreError> {
        let outcome = self.check_and_rewrite().await;
        self.note_maintenance(outcome.is_ok());
        let remembers_from = outcome?;
        self.sweep().await?;
        Ok(remembers_from)
    }

    /// Checks the server for data loss, and returns the date of the oldest link that may be
    /// accepted.
    ///
    /// After a loss, this also inserts again the records of future-dated links, in batches. Those
    /// are used links that may be dated after the loss, so only a record stops a second use.
    async fn check_and_rewrite(&self) -> Result<DateTime<Utc>, SharedStoreError> {
        let mut outcome = self.check(&[]).await?.ok_or(ErrorKind::MarkerVanished)?;
        let perhaps_lost = self.state().future_dated.written_before(outcome.generation);
        let mut rest = perhaps_lost.as_slice();
        while !rest.is_empty() {
            let (batch, others) = rest.split_at(self.write_batch.get().min(rest.len()));
            let result = self.rewrite(batch).await;
            if result.is_err() {
                self.write_batch.shrink();
            } else if !others.is_empty() {
                self.write_batch.grow();
            }
            outcome = result?;
            self.note_maintenance(true);
            rest = others;
        }
        Ok(outcome.remembers_from)
    }

    /// Inserts the records of one batch of used links again, in case the server has lost them.
    /// `keys` is sorted by the links' dates, latest first.
    async fn rewrite(&self, keys: &[ReplayKey]) -> Result<CheckOutcome, SharedStoreError> {
        let now = self.now();
        let record_of = |key| {
            let time_to_live = ReplayKey::retention_at(key, now)?;
            Some(Record { key, time_to_live })
        };
        let records: Vec<_> = keys.iter().filter_map(record_of).collect();
        let outcome = self.check(&records).await?;
        let outcome = outcome.ok_or(ErrorKind::MarkerVanished)?;
        let mut state = self.state();
        // Sentinels are records that this instance looks for in each request, to detect data loss.
        // Normally only a record that we added becomes one. But if we have no sentinels left, we
        // also use records that already existed. Otherwise we could miss a second loss: the marker
        // written after that loss may have the same date as the current one, and so look unchanged.
        let has_no_sentinels = state.sentinels.pair(now).is_none();
        for (record, &was_added) in records.into_iter().zip(&outcome.added).rev() {
            state.future_dated.renew(record.key, outcome.generation);
            if was_added || has_no_sentinels {
                state.sentinels.add(record.key.clone());
            }
        }
        Ok(outcome)
    }

    /// Deletes expired records in batches.
    ///
    /// Students can sign on even if deleting fails, so a failure does not make `is_ready` false.
    /// There is one exception: if PostgreSQL reports that row-level security hides every row, then
    /// no link can be recorded either.
    async fn sweep(&self) -> Result<(), SharedStoreError> {
        let started = self.now();
        // Cap the cutoff at the highest time that the server has reported to us. Suppose that both
        // clocks wrongly jump ahead, and are then corrected. Without the cap, we could delete
        // records early without ever seeing the server's wrong time, and used links would work
        // again. With the cap, we see that time first, and so detect the correction as data loss.
        let cutoff = started.min(self.state().latest_server_time);
        for _ in 0..MAX_SWEEPS {
            if self.now() - started >= MAX_SWEEP_TIME {
                break;
            }
            match self.server.sweep(cutoff, self.sweep_batch.get()).await {
                Ok(true) => self.sweep_batch.grow(),
                Ok(false) => break,
                // The batch may have been too large. Stop, and try a smaller one in the next pass.
                Err(error) if error.may_be_timeout() && self.sweep_batch.shrink() => break,
                Err(error) => {
                    if error.is_row_security_error() {
                        self.note_maintenance(false);
                    }
                    return Err(error);
                }
            }
            self.note_maintenance(true);
        }
        Ok(())
    }

    /// Tells `Readiness` whether maintenance has just succeeded or failed.
    fn note_maintenance(&self, succeeded: bool) {
        let now = self.now();
        self.state().readiness.maintained_at = succeeded.then_some(now);
    }
}
