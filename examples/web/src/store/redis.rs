//! Used links in Redis, which any number of instances can share.

mod connection;
mod error;

use std::{
    sync::{Arc, Mutex, MutexGuard, Once, PoisonError, Weak},
    time::Instant,
};

use bankmobile_sso::{ReplayKey, chrono::Utc};
use redis::{Cmd, InfoDict, RedisResult, cmd};
use tokio::time::sleep;

use self::connection::Connection;
pub use self::error::Error;
use super::marker::{self, Marker, MarkerWatch};

/// Keys outlive a release: with another prefix, every used link would work again.
const PREFIX: &str = "bankmobile-sso:used:";
const MARKER: &str = "bankmobile-sso:remembers-since";
/// The braces put it in the marker's hash slot, which a cluster demands of one script's keys.
const EVICTED: &str = "bankmobile-sso:evicted:{bankmobile-sso:remembers-since}";

/// What `redis/marker.lua` answers.
type ScriptReply = RedisResult<(i64, bool)>;

pub struct Redis {
    connection: Connection,
    marker: MarkerWatch,
    no_marker_warning: Once,
    /// With no marker to spoil, only this instance can remember it.
    last_could_evict: Mutex<Option<Instant>>,
}

impl Redis {
    pub async fn open(url: &str) -> Result<Arc<Self>, Error> {
        let redis = Arc::new(Self {
            connection: Connection::to(url)?,
            marker: MarkerWatch::new("Redis"),
            no_marker_warning: Once::new(),
            last_could_evict: Mutex::default(),
        });
        redis.check_takes_every_key().await?;
        match redis.check_settings().await {
            Ok(()) => {}
            Err(error @ (Error::Replica | Error::Evicts(_))) => return Err(error),
            Err(_) => tracing::warn!("{}", Error::UnknownPolicy),
        }
        if let Err(error) = redis.check_marker().await {
            tracing::warn!("Redis is not ready: {error}");
        }
        marker::wait_for_the_next_second().await;
        tokio::spawn(watch_for_losses(Arc::downgrade(&redis)));
        Ok(redis)
    }

    pub async fn first_use(&self, key: &ReplayKey) -> Result<bool, Error> {
        // The expiry is relative, so Redis's clock need not agree with ours.
        let Some(time_to_live) = key.time_to_live() else {
            return Ok(false);
        };
        let mut record = cmd("SET");
        record.arg([PREFIX, key.as_str()].concat()).arg(1);
        record.arg("NX").arg("EX").arg(time_to_live.as_secs());

        let (is_recorded, reply) = self.connection.run([record, marker_script()]).await?;
        let earliest = self.earliest_link(reply).await?;
        let is_recorded: bool = self.connection.check(is_recorded)?;
        Ok(is_recorded && key.issued_at().timestamp() >= earliest)
    }

    async fn check_marker(&self) -> Result<i64, Error> {
        let (reply,) = self.connection.run([marker_script()]).await?;
        self.earliest_link(reply).await
    }

    async fn earliest_link(&self, reply: ScriptReply) -> Result<i64, Error> {
        match self.connection.check(reply) {
            Ok((since, is_new)) => Ok(self.marker.earliest_link(&Marker { since, is_new })),
            Err(Error::Denied(_)) if self.marker.has_seen_one() => Err(Error::MarkerDenied),
            Err(Error::Denied(_)) => self.earliest_link_without_a_marker().await,
            Err(error) => Err(error),
        }
    }

    async fn earliest_link_without_a_marker(&self) -> Result<i64, Error> {
        self.no_marker_warning.call_once(|| {
            tracing::warn!(
                "Redis does not allow EVAL, INFO, or GET on bankmobile-sso:*, so a flush, a \
                 restart or a failover can revive used links"
            );
        });
        match self.check_settings().await {
            Ok(()) | Err(Error::Denied(_) | Error::UnknownPolicy) => {}
            Err(error) => return Err(error),
        }
        Ok(self.last_could_evict().map_or(0, marker::second_after))
    }

    /// The script makes the same two checks. Hosted services often turn `CONFIG` off.
    async fn check_settings(&self) -> Result<(), Error> {
        let (info,) = self.connection.run([cmd("INFO")]).await?;
        let info: InfoDict = self.connection.check(info)?;
        if info.get::<String>("role").as_deref() == Some("slave") {
            return Err(Error::Replica);
        }
        let policy: String = info.get("maxmemory_policy").ok_or(Error::UnknownPolicy)?;
        if policy != "noeviction" {
            *self.last_could_evict() = Some(Instant::now());
            return Err(Error::Evicts(policy));
        }
        Ok(())
    }

    /// Writes that change nothing, as no key has these names. They are spread over the hash slots,
    /// so that a cluster of several shards sends some of them elsewhere.
    async fn check_takes_every_key(&self) -> Result<(), Error> {
        let probes = (0..256).map(|n| {
            let mut probe = cmd("SET");
            probe.arg(format!("{PREFIX}{n}")).arg(1).arg("XX");
            probe
        });
        let replies: Vec<RedisResult<()>> = self.connection.run(probes).await?;
        for reply in replies {
            match self.connection.check(reply) {
                // A server that is full or still loading may recover.
                Ok(()) | Err(Error::Refused(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn last_could_evict(&self) -> MutexGuard<'_, Option<Instant>> {
        let lock = self.last_could_evict.lock();
        lock.unwrap_or_else(PoisonError::into_inner)
    }
}

fn marker_script() -> Cmd {
    let mut eval = cmd("EVAL");
    eval.arg(include_str!("redis/marker.lua"));
    eval.arg(2).arg(MARKER).arg(EVICTED);
    eval.arg(Utc::now().timestamp() + 1);
    eval
}

async fn watch_for_losses(redis: Weak<Redis>) {
    while let Some(redis) = redis.upgrade() {
        sleep(marker::CHECK_EVERY).await;
        // A failure is logged when a request meets it, and not once a second.
        let _ = redis.check_marker().await;
    }
}
