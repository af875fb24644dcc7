//! What an instance does once a second: it checks for a loss, writes the links that it holds again,
//! and deletes expired records.

use chrono::{DateTime, TimeDelta, Utc};

use super::{
    error::{Fault, SharedStoreError},
    rule::{Rule, Settled},
    server::Record,
};
use crate::ReplayKey;

/// So that a long backlog cannot keep the next tending from noticing a loss.
const LONGEST_SWEEP: TimeDelta = TimeDelta::seconds(1);
const MOST_SWEEPS: usize = 20;

impl Rule {
    pub(super) async fn tend(&self) -> Result<DateTime<Utc>, SharedStoreError> {
        let outcome = self.check_and_write_again().await;
        self.note_a_tending(outcome.is_ok());
        let remembers_from = outcome?;
        self.sweep().await?;
        Ok(remembers_from)
    }

    async fn check_and_write_again(&self) -> Result<DateTime<Utc>, SharedStoreError> {
        let mut settled = self.settle(&[]).await?.ok_or(Fault::MarkerDoesNotStay)?;
        let perhaps_lost = self.seen().ahead.written_before(settled.generation);
        let mut rest = perhaps_lost.as_slice();
        while !rest.is_empty() {
            let (batch, others) = rest.split_at(self.writing.records().min(rest.len()));
            let outcome = self.write_again(batch).await;
            if outcome.is_err() {
                self.writing.shrink();
            } else if !others.is_empty() {
                self.writing.grow();
            }
            settled = outcome?;
            self.note_a_tending(true);
            rest = others;
        }
        Ok(settled.remembers_from)
    }

    async fn write_again(&self, keys: &[ReplayKey]) -> Result<Settled, SharedStoreError> {
        let now = self.now();
        let record_of = |key| {
            let time_to_live = ReplayKey::retention_at(key, now)?;
            Some(Record { key, time_to_live })
        };
        let records: Vec<_> = keys.iter().filter_map(record_of).collect();
        let settled = self
            .settle(&records)
            .await?
            .ok_or(Fault::MarkerDoesNotStay)?;
        let mut seen = self.seen();
        // A loss empties the watch. Records that outlived it must then show the next loss, whose
        // marker may have the same date.
        let watches_nothing = seen.watch.ends(now).is_none();
        for (record, &was_added) in records.into_iter().zip(&settled.added).rev() {
            seen.ahead.renew(record.key, settled.generation);
            if was_added || watches_nothing {
                seen.watch.add(record.key.clone());
            }
        }
        Ok(settled)
    }

    /// Links work without it, so its failure is no outage.
    async fn sweep(&self) -> Result<(), SharedStoreError> {
        let started = self.now();
        // If the clocks jump ahead, no record is deleted until this instance has seen that jump, and so
        // can notice when it is undone.
        let cutoff = started.min(self.seen().latest_server_time);
        for _ in 0..MOST_SWEEPS {
            if self.now() - started >= LONGEST_SWEEP {
                break;
            }
            match self.server.sweep(cutoff, self.sweeping.records()).await {
                Ok(true) => self.sweeping.grow(),
                Ok(false) => break,
                // The next tending tries fewer.
                Err(error) if error.may_be_slowness() && self.sweeping.shrink() => break,
                Err(error) => {
                    if error.is_a_table_that_admits_no_row() {
                        self.note_a_tending(false);
                    }
                    return Err(error);
                }
            }
            self.note_a_tending(true);
        }
        Ok(())
    }

    fn note_a_tending(&self, has_worked: bool) {
        let now = self.now();
        self.seen().readiness.tended_at = has_worked.then_some(now);
    }
}
