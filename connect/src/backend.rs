//! Picks the server that a URL names, and gives the library its function.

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
    url::Kind,
};

pub(crate) enum Backend {
    #[cfg(feature = "postgres")]
    Postgres(Postgres),
    #[cfg(feature = "redis")]
    Redis(Redis),
}

impl Backend {
    /// It sends nothing. Its requests will run on `runtime`, wherever they are awaited.
    pub(crate) fn new(url: &str, runtime: Handle, log: &Logger) -> Result<Self, ErrorKind> {
        // A secret file ends in a newline.
        let url = url.trim_end();
        match Kind::of(url)? {
            #[cfg(feature = "postgres")]
            Kind::Postgres => {
                let options = postgres::url::ConnectOptions::parse(url)?;
                Ok(Self::Postgres(Postgres::new(
                    options,
                    runtime,
                    log.clone(),
                )?))
            }
            #[cfg(feature = "redis")]
            Kind::Redis => {
                let options = redis::url::ConnectOptions::parse(url)?;
                Ok(Self::Redis(Redis::new(options, runtime)?))
            }
            #[cfg(not(feature = "postgres"))]
            Kind::Postgres => Err(crate::url::Error::FeatureDisabled("postgres").into()),
            #[cfg(not(feature = "redis"))]
            Kind::Redis => Err(crate::url::Error::FeatureDisabled("redis").into()),
        }
    }

    /// Unlike a request, it waits for as long as a handshake may take.
    pub(crate) async fn connect(&self) -> Result<(), SharedStoreError> {
        match *self {
            #[cfg(feature = "postgres")]
            Self::Postgres(ref postgres) => postgres.connect().await.map_err(to_store_error),
            #[cfg(feature = "redis")]
            Self::Redis(ref redis) => redis.connect().await.map_err(to_store_error),
        }
    }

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

fn record_outcome(
    outcome: Result<String, impl RequestError>,
    log: &OutageLog,
) -> Result<String, Box<dyn StdError + Send + Sync>> {
    // Tending logs its own failures, as not all of them are outages.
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
        // Tending meets the same fault, and logs what the library makes of it.
        return Err(failure.into());
    }
    let error = to_store_error(failure);
    if is_from_caller {
        log.record_failure(&error);
    }
    Err(error.into())
}
