use std::{error::Error, time::Duration};

use bankmobile_sso::{SharedReplayStore, SharedStoreError, chrono::Utc};
use deadpool_postgres::{Client, Manager, Pool, Runtime};
use tokio::time::{sleep, timeout};

type Failure = Box<dyn Error + Send + Sync>;

/// Returns once new links work.
pub async fn open(manager: Manager) -> Result<SharedReplayStore, Failure> {
    // With one limit for the queue and the handshake, a long queue cancels every handshake.
    let pool = Pool::builder(manager)
        .max_size(8)
        .wait_timeout(Some(Duration::from_secs(1)))
        .create_timeout(Some(Duration::from_secs(3)))
        .recycle_timeout(Some(Duration::from_secs(1)))
        .runtime(Runtime::Tokio1)
        .build()?;
    let store = SharedReplayStore::postgres(move |sql, argument| {
        // A task of its own runs to the end, even if the caller goes away.
        let request = tokio::spawn(run(pool.clone(), sql, argument));
        async { request.await? }
    });
    let remembers_from = store.tend().await?;
    sleep((remembers_from - Utc::now()).to_std().unwrap_or_default()).await;
    tokio::spawn(keep_tending(store.clone()));
    Ok(store)
}

async fn keep_tending(store: SharedReplayStore) {
    while !store.is_last_clone() {
        if let Err(error) = store.tend().await {
            eprintln!("replay store: {error}");
        }
        sleep(Duration::from_secs(1)).await;
    }
}

async fn run(pool: Pool, sql: &str, argument: String) -> Result<String, Failure> {
    // An error from connecting has seen no student ID. One from a request may quote it.
    let client = pool.get().await.map_err(|error| {
        SharedStoreError::safe_to_show(format!("no connection: {error:?}"))
    })?;
    let request = async {
        let statement = client.prepare_cached(sql).await?;
        client.query_one(&statement, &[&argument]).await?.try_get(0)
    };
    let failure: Failure = match timeout(Duration::from_secs(3), request).await {
        Ok(Ok(reply)) => return Ok(reply),
        Ok(Err(error)) => error.into(),
        Err(_) => SharedStoreError::safe_to_show("no answer in time").into(),
    };
    // Close this connection, and the idle ones, which probably share its fault.
    drop(Client::take(client));
    pool.retain(|_, _| false);
    Err(failure)
}
