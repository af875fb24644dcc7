//! Chooses PostgreSQL or Redis from the URL, and builds a `SharedReplayStore` that sends its
//! requests there.

use std::{error::Error as StdError, sync::Arc};

use bankmobile_sso::{SharedReplayStore, SharedStoreError};
use tokio::runtime::Handle;

#[cfg(feature = "postgres")]
use crate::postgres::{self, Postgres};
#[cfg(feature = "redis")]
use crate::redis::{self, Redis};
use crate::{
    error::ErrorKind,
    log::{Logger, outage::OutageLog},
    maintenance::Purpose,
    request_error::RequestError,
    url::ServerKind,
};

pub(crate) enum Backend {
    #[cfg(feature = "postgres")]
    Postgres(Postgres),
    #[cfg(feature = "redis")]
    Redis(Arc<Redis>),
}

impl Backend {
    /// Parses `url` and prepares its backend, without connecting. Requests will run on `runtime`,
    /// whichever executor awaits them.
    pub(crate) fn new(url: &str, runtime: Handle, log: &Logger) -> Result<Self, ErrorKind> {
        // A URL that was read from a secret file usually ends in a newline.
        let url = url.trim_end();
        match ServerKind::from_url(url)? {
            #[cfg(feature = "postgres")]
            ServerKind::Postgres => {
                let options = postgres::url::ConnectOptions::parse(url)?;
                let postgres = Postgres::new(options, runtime, log.clone())?;
                Ok(Self::Postgres(postgres))
            }
            #[cfg(feature = "redis")]
            ServerKind::Redis => {
                let options = redis::url::ConnectOptions::parse(url)?;
                Ok(Self::Redis(Arc::new(Redis::new(options, runtime)?)))
            }
            #[cfg(not(feature = "postgres"))]
            ServerKind::Postgres => Err(crate::url::Error::FeatureDisabled("postgres").into()),
            #[cfg(not(feature = "redis"))]
            ServerKind::Redis => Err(crate::url::Error::FeatureDisabled("redis").into()),
        }
    }

    /// Opens the first connection, and waits until that attempt succeeds, fails or times out. The
    /// `timeouts::ACQUIRE` limit does not apply here, because it is only for requests.
    pub(crate) async fn connect(&self) -> Result<(), SharedStoreError> {
        match *self {
            #[cfg(feature = "postgres")]
            Self::Postgres(ref postgres) => postgres.connect().await.map_err(to_store_error),
            #[cfg(feature = "redis")]
            Self::Redis(ref redis) => redis.connect().await.map_err(to_store_error),
        }
    }

    /// Builds the store. The `bankmobile-sso` library sends each request by calling one of the
    /// closures below.
    pub(crate) fn store(&self, log: Arc<OutageLog>) -> SharedReplayStore {
        match *self {
            #[cfg(feature = "postgres")]
            Self::Postgres(ref postgres) => {
                let postgres = postgres.clone();
                SharedReplayStore::postgres(move |sql, argument| {
                    let (postgres, log) = (postgres.clone(), log.clone());
                    async move { record_outcome(postgres.query(sql, argument).await, &log) }
                })
            }
            #[cfg(feature = "redis")]
            Self::Redis(ref redis) => {
                let redis = redis.clone();
                SharedReplayStore::redis(move |name, arguments| {
                    let (redis, log) = (redis.clone(), log.clone());
                    async move { record_outcome(redis.run(name, arguments).await, &log) }
                })
            }
        }
    }
}

fn to_store_error(failure: impl RequestError) -> SharedStoreError {
    SharedStoreError::safe_to_show(failure)
}

/// Tells the outage log how a request ended, and converts its error for the library.
fn record_outcome(
    outcome: Result<String, impl RequestError>,
    log: &OutageLog,
) -> Result<String, Box<dyn StdError + Send + Sync>> {
    // Only requests from the user's program are reported to the outage log here. The maintenance
    // task reports its own results, because some of its failures are not outages.
    let is_from_caller = Purpose::current() == Purpose::Caller;
    let failure = match outcome {
        Ok(reply) => {
            if is_from_caller {
                log.record_caller_success();
            }
            return Ok(reply);
        }
        Err(failure) => failure,
    };
    if failure.may_be_misconfiguration() {
        // Return the error without wrapping it in `SharedStoreError`. An unwrapped error makes the
        // library inspect the database server's configuration, and return advice on fixing it. Do
        // not log the error here: the maintenance task will hit the same problem, and log that
        // advice.
        return Err(failure.into());
    }
    let error = to_store_error(failure);
    if is_from_caller {
        log.record_failure(&error);
    }
    Err(error.into())
}
