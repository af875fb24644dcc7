//! The background task that runs a maintenance pass about once a second.
//!
//! A maintenance pass is one call of `SharedReplayStore::tend`. It checks the server's
//! configuration, detects data loss, and deletes expired records.
//!
//! After data loss, the store refuses every link dated before the moment when the loss was
//! detected, so early detection matters. Without this task, the loss would be detected only when
//! the next student's link arrived. That link is dated before its arrival, so it would be refused.

use std::time::Duration;

use bankmobile_sso::{
    SharedReplayStore, SharedStoreError,
    chrono::{DateTime, Utc},
};
use tokio::time::sleep;

use crate::log::{Logger, outage::OutageLog};

const PASS_INTERVAL: Duration = Duration::from_secs(1);

tokio::task_local! {
    /// Set to `Purpose::Maintenance` while a maintenance pass runs. The library sends all requests
    /// through one closure in `backend.rs`, and does not say what each is for. That closure reads
    /// this value to tell maintenance requests from the others.
    static PURPOSE: Purpose;
}

/// Whether a request belongs to a maintenance pass, or to a call from the user's program.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Maintenance,
    Caller,
}

impl Purpose {
    pub(crate) fn current() -> Self {
        PURPOSE.try_get().unwrap_or(Self::Caller)
    }
}

pub(crate) struct MaintenanceTask<'a> {
    store: &'a SharedReplayStore,
    log: Logger,
    outages: &'a OutageLog,
    /// The result of the last successful maintenance pass: links dated before this time are
    /// refused.
    remembers_from: Option<DateTime<Utc>>,
}

impl<'a> MaintenanceTask<'a> {
    pub(crate) fn new(store: &'a SharedReplayStore, log: Logger, outages: &'a OutageLog) -> Self {
        Self {
            store,
            log,
            outages,
            remembers_from: None,
        }
    }

    /// Runs one maintenance pass, and then sleeps until the store would accept a newly made link.
    pub(crate) async fn wait_until_ready(&mut self) -> Result<(), SharedStoreError> {
        let remembers_from = self.run_pass().await?;
        sleep((remembers_from - Utc::now()).to_std().unwrap_or_default()).await;
        Ok(())
    }

    /// Runs maintenance passes for ever, and logs their failures.
    pub(crate) async fn run(mut self) {
        // If `wait_until_ready` has just run a pass, do not run another at once.
        if self.remembers_from.is_some() {
            sleep(PASS_INTERVAL).await;
        }
        let mut last_warning = None;
        loop {
            match self.run_pass().await {
                Err(error) if !self.store.is_ready() => {
                    self.outages.record_maintenance_failure(&error);
                }
                // The store is still ready, so only the deletion of expired records can have
                // failed.
                Err(error) => {
                    self.outages.record_maintenance_success();
                    let cause = error.to_string();
                    if last_warning.as_ref() != Some(&cause) {
                        last_warning = Some(cause.clone());
                        self.log.write(move || {
                            tracing::warn!(
                                "the replay store cannot delete expired records: {cause}"
                            );
                        });
                    }
                }
                Ok(_) => {
                    self.outages.record_maintenance_success();
                    last_warning = None;
                }
            }
            sleep(PASS_INTERVAL).await;
        }
    }

    /// Runs one maintenance pass, and returns the store's cut-off time: links dated before it are
    /// refused. Logs a warning if the cut-off is later than in the previous pass, because that
    /// means that the store has detected data loss.
    async fn run_pass(&mut self) -> Result<DateTime<Utc>, SharedStoreError> {
        let pass = PURPOSE.scope(Purpose::Maintenance, self.store.tend());
        let time = pass.await?;
        match self.remembers_from.replace(time) {
            None if time > Utc::now() => self.log.write(move || {
                tracing::info!(
                    "the replay store starts afresh: links dated before {time} are refused"
                );
            }),
            Some(earlier) if time > earlier => self.log.write(move || {
                tracing::warn!(
                    "the replay store may have lost records: it remembers from {time} onwards, and \
                     refuses links dated before then"
                );
            }),
            _ => {}
        }
        Ok(time)
    }
}
