//! Picks the server that a URL names, and gives the library its function.

use std::{error::Error as StdError, sync::Arc};

use bankmobile_sso::{SharedReplayStore, SharedStoreError};

#[cfg(feature = "postgres")]
use crate::postgres::{self, Postgres};
#[cfg(feature = "redis")]
use crate::redis::{self, Redis};
use crate::{error::Cause, log::OutageLog, url::Kind};

pub(crate) enum Address {
    #[cfg(feature = "postgres")]
    Postgres(Box<postgres::url::Address>),
    #[cfg(feature = "redis")]
    Redis(Box<redis::url::Address>),
}

impl Address {
    pub(crate) fn parse(url: &str) -> Result<Self, Cause> {
        let log = |warnings: &[&str]| {
            for warning in warnings {
                tracing::warn!("the replay store: {warning}");
            }
        };
        match Kind::of(url)? {
            #[cfg(feature = "postgres")]
            Kind::Postgres => {
                let address = postgres::url::Address::parse(url)?;
                log(&address.warnings);
                Ok(Self::Postgres(address.into()))
            }
            #[cfg(feature = "redis")]
            Kind::Redis => {
                let address = redis::url::Address::parse(url)?;
                log(&address.warnings);
                Ok(Self::Redis(address.into()))
            }
            #[cfg(not(feature = "postgres"))]
            Kind::Postgres => Err(crate::url::Error::FeatureIsOff("postgres").into()),
            #[cfg(not(feature = "redis"))]
            Kind::Redis => Err(crate::url::Error::FeatureIsOff("redis").into()),
        }
    }
}

pub(crate) enum Server {
    #[cfg(feature = "postgres")]
    Postgres(Postgres),
    #[cfg(feature = "redis")]
    Redis(Redis),
}

impl Server {
    /// Its requests will run on the current runtime.
    pub(crate) fn new(address: Address) -> Result<Self, SharedStoreError> {
        match address {
            #[cfg(feature = "postgres")]
            Address::Postgres(address) => {
                Postgres::new(*address).map(Self::Postgres).map_err(shown)
            }
            #[cfg(feature = "redis")]
            Address::Redis(address) => Redis::new(*address).map(Self::Redis).map_err(shown),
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
                    async move { report(postgres.query(sql, &[&argument]).await, &log) }
                })
            }
            #[cfg(feature = "redis")]
            Self::Redis(ref redis) => {
                let redis = redis.clone();
                SharedReplayStore::redis(move |name, arguments| {
                    let (redis, log) = (redis.clone(), log.clone());
                    async move { report(redis.run(name, &arguments).await, &log) }
                })
            }
        }
    }
}

/// Why a request failed, in words that hold no password and no student ID.
pub(crate) trait Failure: StdError + Send + Sync + 'static {
    /// If so, the library can say more, once it has asked the server about its set-up.
    fn may_be_the_set_up(&self) -> bool;
}

fn shown(failure: impl Failure) -> SharedStoreError {
    SharedStoreError::safe_to_show(failure)
}

fn report(
    outcome: Result<Option<String>, impl Failure>,
    log: &OutageLog,
) -> Result<String, Box<dyn StdError + Send + Sync>> {
    let failure = match outcome {
        Ok(reply) => {
            log.worked();
            // The library refuses an empty reply.
            return Ok(reply.unwrap_or_default());
        }
        Err(failure) => failure,
    };
    if failure.may_be_the_set_up() {
        // Tending meets the same fault, and logs what the library makes of it.
        return Err(failure.into());
    }
    let error = shown(failure);
    log.failed(&error);
    Err(error.into())
}
