//! The maintenance pass, which an instance runs about once a second. It checks for data loss,
//! rewrites the records of future-dated links if they may be lost, and deletes expired records.

use chrono::{DateTime, TimeDelta, Utc};

use super::{
    error::{ErrorKind, SharedStoreError},
    protocol::{CheckOutcome, Protocol},
    server::Record,
};
use crate::ReplayKey;

/// How long one maintenance pass may keep starting delete requests. Without this limit, a long
/// backlog would delay the next pass, and with it the detection of data loss.
const MAX_SWEEP_TIME: TimeDelta = TimeDelta::seconds(1);
/// The most delete requests in one pass.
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

    /// Checks the server, and then rewrites in batches the future-dated links whose records may
    /// have been lost. Returns the date of the oldest link that may be accepted.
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

    /// Rewrites the records of one batch of future-dated links. `keys` has the latest link first.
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
        // Sentinels are this instance's own records, checked to detect data loss. If the loss left
        // none, use even the records that this request did not add. Without sentinels, a second
        // loss could go unnoticed, as its marker may have the same date as the current marker.
        let has_no_sentinels = state.sentinels.pair(now).is_none();
        for (record, &was_added) in records.into_iter().zip(&outcome.added).rev() {
            state.future_dated.renew(record.key, outcome.generation);
            if was_added || has_no_sentinels {
                state.sentinels.add(record.key.clone());
            }
        }
        Ok(outcome)
    }

    /// Deletes expired records in batches. Links work even if deleting fails, so a failure does not
    /// make `is_ready` false. The exception is a reply that row-level security hides every row.
    async fn sweep(&self) -> Result<(), SharedStoreError> {
        let started = self.now();
        // Never delete by a time later than the latest server time that we have seen. If the clocks
        // wrongly jump ahead, records are then deleted early only after we have seen the jump. So
        // we will notice when the server's clock is set back, and treat that as data loss.
        let cutoff = started.min(self.state().latest_server_time);
        for _ in 0..MAX_SWEEPS {
            if self.now() - started >= MAX_SWEEP_TIME {
                break;
            }
            match self.server.sweep(cutoff, self.sweep_batch.get()).await {
                Ok(true) => self.sweep_batch.grow(),
                Ok(false) => break,
                // The next pass tries a smaller batch.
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
