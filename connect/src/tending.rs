//! Tends the store. A loss counts from when it is noticed, so if that were left to the next
//! student, it would cost them their link.

use std::time::Duration;

use bankmobile_sso::{
    SharedReplayStore, SharedStoreError,
    chrono::{DateTime, Utc},
};
use tokio::time::sleep;

use crate::log::{Log, outage::OutageLog};

const TEND_EVERY: Duration = Duration::from_secs(1);

tokio::task_local! {
    static TENDING: ();
}

/// Who a request is sent for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Tending,
    Caller,
}

impl Purpose {
    pub(crate) fn of_this_request() -> Self {
        TENDING.try_with(|()| Self::Tending).unwrap_or(Self::Caller)
    }
}

pub(crate) struct Tender<'a> {
    store: &'a SharedReplayStore,
    log: Log,
    outages: &'a OutageLog,
    remembers_from: Option<DateTime<Utc>>,
}

impl<'a> Tender<'a> {
    pub(crate) fn new(store: &'a SharedReplayStore, log: Log, outages: &'a OutageLog) -> Self {
        Self {
            store,
            log,
            outages,
            remembers_from: None,
        }
    }

    pub(crate) async fn until_links_work(&mut self) -> Result<(), SharedStoreError> {
        let remembers_from = self.tend().await?;
        sleep((remembers_from - Utc::now()).to_std().unwrap_or_default()).await;
        Ok(())
    }

    pub(crate) async fn for_ever(mut self) {
        if self.remembers_from.is_some() {
            sleep(TEND_EVERY).await;
        }
        let mut warned_of = None;
        loop {
            match self.tend().await {
                Err(error) if !self.store.is_ready() => self.outages.tending_failed(&error),
                // If links work, only the sweep can have failed.
                Err(error) => {
                    self.outages.tending_worked();
                    let cause = error.to_string();
                    if warned_of.as_ref() != Some(&cause) {
                        warned_of = Some(cause.clone());
                        self.log.write(move || {
                            tracing::warn!(
                                "the replay store cannot delete expired records: {cause}"
                            );
                        });
                    }
                }
                Ok(_) => {
                    self.outages.tending_worked();
                    warned_of = None;
                }
            }
            sleep(TEND_EVERY).await;
        }
    }

    async fn tend(&mut self) -> Result<DateTime<Utc>, SharedStoreError> {
        let time = TENDING.scope((), self.store.tend()).await?;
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
