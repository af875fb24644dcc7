use std::{error::Error, fmt::Debug, time::Duration};

use bankmobile_sso::chrono::{DateTime, Utc};
use bankmobile_sso::{SharedReplayStore, SharedStoreError};
use tokio::time::{sleep, timeout};

pub type Failure = Box<dyn Error + Send + Sync>;
pub type Opened = Result<SharedReplayStore, SharedStoreError>;

const LIMIT: Duration = Duration::from_secs(3);

/// Returns once new links work.
pub async fn start(store: SharedReplayStore) -> Opened {
    let remembers_from = store.tend().await?;
    sleep((remembers_from - Utc::now()).to_std().unwrap_or_default()).await;
    tokio::spawn(keep_tending(store.clone(), remembers_from, sleep));
    Ok(store)
}

pub async fn keep_tending(
    store: SharedReplayStore,
    mut remembers_from: DateTime<Utc>,
    sleep: impl AsyncFn(Duration),
) {
    loop {
        sleep(Duration::from_secs(1)).await;
        match store.tend().await {
            Ok(time) if time > remembers_from => {
                eprintln!("replay store: records may be lost; it remembers from {time}");
                remembers_from = time;
            }
            Ok(time) => remembers_from = time,
            Err(error) => eprintln!("replay store: {error}"),
        }
    }
}

/// An error from connecting has seen no student ID, so all of it is logged.
pub async fn connect<T, E: Debug + Into<Failure>>(
    connecting: impl Future<Output = Result<T, E>>,
) -> Result<T, Failure> {
    let outcome = timeout(LIMIT, connecting).await;
    outcome
        .inspect_err(|_| eprintln!("replay store: no connection within {LIMIT:?}"))?
        .inspect_err(|error| eprintln!("replay store: cannot connect: {error:?}"))
        .map_err(Into::into)
}

/// An error from a request may quote a student ID, so only its `code` is logged.
pub async fn request<T, E: Into<Failure>>(
    sending: impl Future<Output = Result<T, E>>,
    code: fn(&E) -> Option<String>,
) -> Result<T, Failure> {
    let outcome = timeout(LIMIT, sending).await;
    outcome
        .inspect_err(|_| eprintln!("replay store: no reply within {LIMIT:?}"))?
        .inspect_err(|error| eprintln!("replay store: failed, code {:?}", code(error)))
        .map_err(Into::into)
}
