//! Tends the store. A loss counts from when it is noticed, so if that were left to the next
//! student, it would cost them their link.

use std::time::Duration;

use bankmobile_sso::{
    SharedReplayStore, SharedStoreError,
    chrono::{DateTime, Utc},
};
use tokio::time::sleep;

use crate::log::OutageLog;

const TEND_EVERY: Duration = Duration::from_secs(1);

/// Gives the time from which the store remembers, once that time has come.
pub(crate) async fn until_links_work(
    store: &SharedReplayStore,
) -> Result<DateTime<Utc>, SharedStoreError> {
    let remembers_from = store.tend().await?;
    if let Ok(wait) = (remembers_from - Utc::now()).to_std() {
        tracing::info!(
            "the replay store is new, may have lost records, or was marked by a fast clock: links \
             dated before now are refused"
        );
        sleep(wait).await;
    }
    Ok(remembers_from)
}

pub(crate) async fn for_ever(
    store: &SharedReplayStore,
    mut remembers_from: Option<DateTime<Utc>>,
    log: &OutageLog,
) {
    loop {
        sleep(TEND_EVERY).await;
        match store.tend().await {
            Ok(time) => {
                log.tending_worked();
                if Some(time) > remembers_from {
                    tracing::warn!(
                        "the replay store may have lost records: it remembers from {time}"
                    );
                }
                remembers_from = Some(time);
            }
            Err(error) => log.tending_failed(&error),
        }
    }
}
