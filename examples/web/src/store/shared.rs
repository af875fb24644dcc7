//! Used links in PostgreSQL or Redis, which any number of instances can share.

use std::{error::Error, sync::Arc, time::Duration};

use bankmobile_sso::{
    SharedReplayStore, SharedStoreError,
    chrono::{DateTime, Utc},
};
use tokio::time::sleep;

use super::{
    connecting::redis::{self, Redis},
    tables::Postgres,
};
use crate::log::with_causes;

pub const TEND_EVERY: Duration = Duration::from_secs(1);

pub fn on_postgres(postgres: Postgres) -> SharedReplayStore {
    SharedReplayStore::postgres(move |sql, argument| {
        let postgres = postgres.clone();
        async move { postgres.run_for_used_links(sql, argument).await }
    })
}

pub fn on_redis(redis: Arc<Redis>) -> SharedReplayStore {
    SharedReplayStore::redis(move |name, arguments| {
        let redis = redis.clone();
        async move { redis.run(name, &arguments).await }
    })
}

/// Returns once new links work. If the fault is one that `may_pass`, it starts all the same.
pub async fn start(
    store: &SharedReplayStore,
    may_pass: fn(&SharedStoreError) -> bool,
) -> Result<(), SharedStoreError> {
    let remembers_from = match store.tend().await {
        Ok(time) => Some(time),
        Err(error) if may_pass(&error) => {
            tracing::warn!("the store is not ready: {}", with_causes(&error));
            None
        }
        Err(error) => return Err(error),
    };
    if let Some(Ok(wait)) = remembers_from.map(|time| (time - Utc::now()).to_std()) {
        tracing::info!(
            "the store is new, may have lost records, or was marked by a fast clock: links dated \
             before now are refused"
        );
        sleep(wait).await;
    }
    tokio::spawn(keep_tending(store.clone(), remembers_from));
    Ok(())
}

pub fn may_pass_on_redis(error: &SharedStoreError) -> bool {
    let cause = error.source().and_then(|cause| cause.downcast_ref());
    cause.is_some_and(redis::Error::may_pass)
}

/// A loss counts from when it is noticed. Left to the next student, it would cost them their link.
pub async fn keep_tending(store: SharedReplayStore, mut remembers_from: Option<DateTime<Utc>>) {
    let mut is_failing = false;
    loop {
        sleep(TEND_EVERY).await;
        let outcome = store.tend().await;
        match &outcome {
            Ok(time) if Some(*time) > remembers_from => {
                tracing::warn!("the store may have lost records: it remembers from {time}");
                remembers_from = Some(*time);
            }
            Err(error) if !is_failing => tracing::error!("{}", with_causes(error)),
            _ => {}
        }
        is_failing = outcome.is_err();
    }
}
