//! Used links in Redis, which any number of instances can share.
//!
//! Redis can lose its records. `redis/first_use.lua` notices, and from then on refuses every link
//! that is dated before the loss.

mod connection;

use std::{
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use bankmobile_sso::{ReplayKey, chrono::Utc};
use redis::{Cmd, InfoDict, cmd};
use tokio::time::sleep;

use self::connection::Connection;
pub use self::connection::Error;

/// Keys outlive a release: with another prefix, every used link would work again.
const PREFIX: &str = "bankmobile-sso:used:";
const MARKER: &str = "bankmobile-sso:remembers-since";
const ONE_SECOND: Duration = Duration::from_secs(1);

pub struct Redis {
    connection: Connection,
    has_warned: AtomicBool,
}

impl Redis {
    pub async fn open(url: &str) -> Result<Arc<Self>, OpenError> {
        let redis = Arc::new(Self {
            connection: Connection::to(url)?,
            has_warned: AtomicBool::new(false),
        });
        redis.check_server().await?;

        match redis.connection.run(&script(&[MARKER])).await {
            Ok::<(bool, bool), _>((true, _)) => tracing::info!(
                "Redis is new to this service, or may have lost records of used links: links dated \
                 before now are refused"
            ),
            Ok(_) => {}
            Err(Error::Denied(_)) => redis.warn_once_of_no_script(),
            Err(error) => tracing::warn!("Redis is not ready: {error}"),
        }
        // A marker that was just set, here or by another instance, begins with the next second.
        let gone = Duration::from_nanos(Utc::now().timestamp_subsec_nanos().into());
        sleep(ONE_SECOND.saturating_sub(gone)).await;

        tokio::spawn(watch_for_losses(Arc::downgrade(&redis)));
        Ok(redis)
    }

    pub async fn first_use(&self, key: &ReplayKey) -> Result<bool, Error> {
        // The expiry is relative, so Redis's clock need not agree with ours.
        let Some(time_to_live) = key.time_to_live() else {
            return Ok(false);
        };
        let (name, seconds) = ([PREFIX, key.as_str()].concat(), time_to_live.as_secs());
        let mut record = script(&[MARKER, &name]);
        record.arg(key.issued_at().timestamp()).arg(seconds);
        match self.run_script(&record).await {
            Err(Error::Denied(_)) => {
                self.warn_once_of_no_script();
                let mut set = cmd("SET");
                set.arg(&name).arg(1).arg("NX").arg("EX").arg(seconds);
                self.connection.run(&set).await
            }
            answer => answer,
        }
    }

    async fn run_script(&self, script: &Cmd) -> Result<bool, Error> {
        let (was_reset, is_first_use): (bool, bool) = self.connection.run(script).await?;
        if was_reset {
            tracing::warn!(
                "Redis was emptied, restarted or replicated anew, so records of used links may \
                 have been lost: links dated before now are refused"
            );
        }
        Ok(is_first_use)
    }

    fn warn_once_of_no_script(&self) {
        if !self.has_warned.swap(true, Relaxed) {
            tracing::warn!(
                "Redis does not allow EVAL, INFO, or GET on {MARKER}, so a flush, a restart or a \
                 failover can revive used links"
            );
        }
    }

    async fn check_server(&self) -> Result<(), OpenError> {
        // A write that changes nothing, because no key has this name.
        let mut probe = cmd("SET");
        probe.arg(PREFIX).arg(1).arg("XX");
        match self.connection.run(&probe).await {
            // A server that is full or still loading may recover.
            Ok(()) | Err(Error::Refused(_)) => {}
            Err(error) => return Err(error.into()),
        }

        // Hosted services often turn `CONFIG` off, but seldom `INFO`.
        let info: Option<InfoDict> = self.connection.run(&cmd("INFO")).await.ok();
        let setting = |name| info.as_ref()?.get::<String>(name);
        if setting("role").as_deref() == Some("slave") {
            return Err(Error::Replica.into());
        }
        match setting("maxmemory_policy") {
            Some(policy) if policy == "noeviction" => {}
            Some(policy) => return Err(OpenError::Evicts(policy)),
            None => {
                tracing::warn!("cannot read Redis's maxmemory-policy, which must be noeviction")
            }
        }
        Ok(())
    }
}

fn script(keys: &[&str]) -> Cmd {
    let mut eval = cmd("EVAL");
    eval.arg(include_str!("redis/first_use.lua"));
    eval.arg(keys.len())
        .arg(keys)
        .arg(Utc::now().timestamp() + 1);
    eval
}

/// A loss counts from when it is noticed. Left to the next student, it would cost them their link.
async fn watch_for_losses(redis: Weak<Redis>) {
    while let Some(redis) = redis.upgrade() {
        sleep(ONE_SECOND).await;
        // A failure is logged when a request meets it, and not once a second.
        let _ = redis.run_script(&script(&[MARKER])).await;
    }
}

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("cannot use REDIS_URL")]
    Connection(#[from] Error),
    #[error("Redis has maxmemory-policy {0:?}, which can drop used links: set it to noeviction")]
    Evicts(String),
}
