//! Tends the store. A loss counts from when it is noticed, so if that were left to the next
//! student, it would cost them their link.

use std::time::Duration;

use bankmobile_sso::{
    SharedReplayStore, SharedStoreError,
    chrono::{DateTime, Utc},
};
use tokio::time::sleep;

use crate::log::{Logger, outage::OutageLog};

const PASS_INTERVAL: Duration = Duration::from_secs(1);

tokio::task_local! {
    static IN_MAINTENANCE: ();
}

/// Who a request is sent for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Maintenance,
    Caller,
}

impl Purpose {
    pub(crate) fn current() -> Self {
        IN_MAINTENANCE
            .try_with(|()| Self::Maintenance)
            .unwrap_or(Self::Caller)
    }
}

pub(crate) struct MaintenanceTask<'a> {
    store: &'a SharedReplayStore,
    log: Logger,
    outages: &'a OutageLog,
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

    pub(crate) async fn wait_until_ready(&mut self) -> Result<(), SharedStoreError> {
        let remembers_from = self.run_pass().await?;
        sleep((remembers_from - Utc::now()).to_std().unwrap_or_default()).await;
        Ok(())
    }

    pub(crate) async fn run(mut self) {
        if self.remembers_from.is_some() {
            sleep(PASS_INTERVAL).await;
        }
        let mut last_warning = None;
        loop {
            match self.run_pass().await {
                Err(error) if !self.store.is_ready() => {
                    self.outages.record_maintenance_failure(&error)
                }
                // If links work, only the sweep can have failed.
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

    async fn run_pass(&mut self) -> Result<DateTime<Utc>, SharedStoreError> {
        let time = IN_MAINTENANCE.scope((), self.store.tend()).await?;
        match self.remembers_from.replace(time) {
            None if time > Utc::now() => self.log.write(move || {
                tracing::info!(
                    "the replay store starts afresh: links dated before {time} are refused"
                );
            }),
            Some(earlier) if time > earlier => self.log.write(move || {
                tracing::warn!("the replay store may have lost records: it remembers from {time}");
            }),
            _ => {}
        }
        Ok(time)
    }
}
