//! Where used links are recorded. Your service needs only `open` and `redeem`. The rest keeps this
//! example starting on a server that is not ready.

use std::sync::Arc;

use bankmobile_sso::{MemoryReplayStore, SharedReplayStore, SignOn, ValidationError};
use bankmobile_sso_connect::{Error, internal::open_without_waiting};

use super::unsafe_fallback::{PlainInserts, UnsafeFallback};

pub enum UsedLinks {
    Store(SharedReplayStore),
    Fallback(Arc<UnsafeFallback>),
}

impl UsedLinks {
    /// This blocks for up to a second, before anything is served.
    pub fn in_memory() -> Self {
        let memory = MemoryReplayStore::starting_now();
        Self::Store(SharedReplayStore::in_memory(memory))
    }

    /// If the fault is one that `may_pass`, it starts all the same.
    pub async fn open(
        url: &str,
        fallback: Option<PlainInserts>,
        may_pass: fn(&Error) -> bool,
    ) -> Result<Self, Error> {
        if let Some(inserts) = fallback {
            return Ok(Self::Fallback(UnsafeFallback::start(inserts, url)));
        }
        match bankmobile_sso_connect::open(url).await {
            Err(error) if may_pass(&error) => {
                tracing::warn!("the store is not ready: {error}");
                open_without_waiting(url).await.map(Self::Store)
            }
            outcome => outcome.map(Self::Store),
        }
    }

    pub async fn redeem(
        &self,
        sign_on: bankmobile_sso::Admitted,
    ) -> Result<SignOn, ValidationError> {
        match self {
            Self::Store(store) => store.redeem(sign_on).await,
            Self::Fallback(fallback) => fallback.redeem(sign_on).await,
        }
    }
}
