//! Picks the server that a URL names, and gives the library its function.

use std::{error::Error as StdError, sync::Arc};

use bankmobile_sso::{SharedReplayStore, SharedStoreError};
use tokio::runtime::Handle;

#[cfg(feature = "postgres")]
use crate::postgres::{self, Postgres};
#[cfg(feature = "redis")]
use crate::redis::{self, Redis};
use crate::{
    error::Cause,
    failure::Failure,
    log::{Log, outage::OutageLog},
    tending::Purpose,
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
    pub(crate) fn new(url: &str, runtime: Handle, log: &Log) -> Result<Self, Cause> {
        // A secret file ends in a newline.
        let url = url.trim_end();
        match Kind::of(url)? {
            #[cfg(feature = "postgres")]
            Kind::Postgres => {
                let address = postgres::url::Address::parse(url)?;
                Ok(Self::Postgres(Postgres::new(
                    address,
                    runtime,
                    log.clone(),
                )?))
            }
            #[cfg(feature = "redis")]
            Kind::Redis => {
                let address = redis::url::Address::parse(url)?;
                Ok(Self::Redis(Redis::new(address, runtime)?))
            }
            #[cfg(not(feature = "postgres"))]
            Kind::Postgres => Err(crate::url::Error::FeatureIsOff("postgres").into()),
            #[cfg(not(feature = "redis"))]
            Kind::Redis => Err(crate::url::Error::FeatureIsOff("redis").into()),
        }
    }

    /// Unlike a request, it waits for as long as a handshake may take.
    pub(crate) async fn connect(&self) -> Result<(), SharedStoreError> {
        match *self {
            #[cfg(feature = "postgres")]
            Self::Postgres(ref postgres) => postgres.connect().await.map_err(shown),
            #[cfg(feature = "redis")]
            Self::Redis(ref redis) => redis.connect().await.map_err(shown),
        }
    }

    pub(crate) fn store(&self, log: Arc<OutageLog>) -> SharedReplayStore {
        match *self {
            #[cfg(feature = "postgres")]
            Self::Postgres(ref postgres) => {
                let postgres = postgres.clone();
                SharedReplayStore::postgres(move |sql, argument| {
                    let (postgres, log) = (postgres.clone(), log.clone());
                    async move { report(postgres.query(sql, argument).await, &log) }
                })
            }
            #[cfg(feature = "redis")]
            Self::Redis(ref redis) => {
                let redis = redis.clone();
                SharedReplayStore::redis(move |name, arguments| {
                    let (redis, log) = (redis.clone(), log.clone());
                    async move { report(redis.run(name, arguments).await, &log) }
                })
            }
        }
    }
}

fn shown(failure: impl Failure) -> SharedStoreError {
    SharedStoreError::safe_to_show(failure)
}

fn report(
    outcome: Result<String, impl Failure>,
    log: &OutageLog,
) -> Result<String, Box<dyn StdError + Send + Sync>> {
    // Tending logs its own failures, as not all of them are outages.
    let is_for_a_caller = Purpose::of_this_request() == Purpose::Caller;
    let failure = match outcome {
        Ok(reply) => {
            if is_for_a_caller {
                log.served_a_caller();
            }
            return Ok(reply);
        }
        Err(failure) => failure,
    };
    if failure.may_be_the_set_up() {
        // Tending meets the same fault, and logs what the library makes of it.
        return Err(failure.into());
    }
    let error = shown(failure);
    if is_for_a_caller {
        log.failed(&error);
    }
    Err(error.into())
}
