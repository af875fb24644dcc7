//! For a role or a Redis user that starts without the rights for a marker. **Do not copy this.**
//!
//! It only records links, so a server that loses its records revives them. It is here because such
//! set-ups must go on starting.

use std::{
    sync::{
        Arc, OnceLock,
        atomic::{AtomicI64, Ordering::SeqCst},
    },
    time::Duration,
};

use bankmobile_sso::{ReplayKey, SharedReplayStore, SignOn, ValidationError, chrono::Utc};
use bankmobile_sso_connect::internal::{Postgres, Redis, RedisAddress, RedisError};
use tokio::time::sleep;

use super::{StoreError, schema};

/// The last column keeps a crash from undoing the commit.
const RECORD: &str = "INSERT INTO used_links (replay_key, keep_until) VALUES ($1, $2::timestamptz)
    ON CONFLICT (replay_key) DO NOTHING
    RETURNING (replay_key = $1 AND keep_until = $2::timestamptz
               AND now() < $2::timestamptz + interval '5 minutes')::text,
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'local', true) END";
const SWEEP: &str = "DELETE FROM used_links WHERE replay_key IN (SELECT replay_key FROM used_links
    WHERE keep_until < least(now(), $1::timestamptz) - interval '10 minutes' LIMIT 5000)";
const PREFIX: &str = "bankmobile-sso:used:";

/// Stands in for `store` until that has opened.
pub struct UnsafeFallback {
    inserts: PlainInserts,
    store: OnceLock<SharedReplayStore>,
}

impl UnsafeFallback {
    pub fn start(inserts: PlainInserts, url: &str) -> Arc<Self> {
        let store = OnceLock::new();
        let fallback = Arc::new(Self { inserts, store });
        tokio::spawn(fallback.clone().hand_over_when_possible(url.to_owned()));
        fallback
    }

    pub async fn redeem(
        &self,
        sign_on: bankmobile_sso::Admitted,
    ) -> Result<SignOn, ValidationError> {
        if let Some(store) = self.store.get() {
            return store.redeem(sign_on).await;
        }
        let first_use = self.inserts.first_use(&sign_on.replay_key()).await;
        sign_on.redeem_with(first_use)
    }

    async fn hand_over_when_possible(self: Arc<Self>, url: String) {
        let store = loop {
            if !self.inserts.tend_while_needed().await {
                match bankmobile_sso_connect::open(&url).await {
                    Ok(store) => break self.store.get_or_init(|| store),
                    Err(error) => tracing::error!("{error}"),
                }
            }
            sleep(Duration::from_secs(1)).await;
        };
        if let Ok(time) = store.tend().await {
            tracing::warn!("the replay store has its marker now: it remembers from {time}");
        }
    }
}

pub enum PlainInserts {
    Postgres(Postgres),
    /// With the last Unix time at which Redis was seen to have a policy that evicts.
    Redis(Redis, AtomicI64),
}

impl PlainInserts {
    pub async fn if_postgres_needs_them(postgres: &Postgres) -> Result<Option<Self>, StoreError> {
        schema::add_a_missing_marker(postgres).await?;
        if schema::may_use_marker(postgres).await? {
            return Ok(None);
        }
        let statements = schema::how_to_add_marker(postgres).await?;
        tracing::warn!(
            "this role cannot use used_links_marker, so a crash, a restore or a failover can \
             revive used links. As the owner of the tables, run: {statements}"
        );
        Ok(Some(Self::Postgres(postgres.clone())))
    }

    pub async fn if_redis_needs_them(address: RedisAddress) -> Result<Option<Self>, StoreError> {
        let redis = Redis::new(address)?;
        if !denies_the_marker(&redis).await? {
            return Ok(None);
        }
        tracing::warn!(
            "Redis does not allow EVAL, INFO, or GET on bankmobile-sso:*, so a flush, a restart or \
             a failover can revive used links"
        );
        // It changes nothing, but a replica refuses it.
        match redis.run("SET", &[PREFIX, "1", "XX"]).await {
            Err(error) if !error.may_pass() => return Err(error.into()),
            _ => {}
        }
        let could_evict = AtomicI64::default();
        if !check_settings(&redis, &could_evict).await? {
            tracing::warn!("cannot read Redis's maxmemory-policy, which must be noeviction");
        }
        Ok(Some(Self::Redis(redis, could_evict)))
    }

    async fn first_use(&self, key: &ReplayKey) -> Result<bool, StoreError> {
        let Some(time_to_live) = key.time_to_live() else {
            return Ok(false);
        };
        match self {
            Self::Postgres(postgres) => {
                let keep_until = key.link_expires_at().to_string();
                let is_stored = postgres.query(RECORD, &[key.as_str(), &keep_until]).await?;
                Ok(is_stored.as_deref() == Some("true"))
            }
            Self::Redis(redis, could_evict) => {
                let name = [PREFIX, key.as_str()].concat();
                let seconds = time_to_live.as_secs().to_string();
                let reply = redis
                    .run("SET", &[&name, "1", "NX", "EX", &seconds])
                    .await?;
                check_settings(redis, could_evict).await?;
                Ok(reply.is_some() && key.issued_at().timestamp() > could_evict.load(SeqCst))
            }
        }
    }

    /// `false` once the rights have been given. A failure is logged when a request meets it.
    async fn tend_while_needed(&self) -> bool {
        match self {
            Self::Postgres(postgres) => {
                let _ = postgres.query(SWEEP, &[&Utc::now().to_string()]).await;
                !schema::may_use_marker(postgres).await.unwrap_or(false)
            }
            Self::Redis(redis, could_evict) => {
                let _ = check_settings(redis, could_evict).await;
                denies_the_marker(redis).await.unwrap_or(true)
            }
        }
    }
}

async fn denies_the_marker(redis: &Redis) -> Result<bool, RedisError> {
    for (name, arguments) in [
        ("EVAL", &["return 1", "0"][..]),
        ("INFO", &["server"]),
        ("GET", &["bankmobile-sso:remembers-since"]),
    ] {
        match redis.run(name, arguments).await {
            Err(RedisError::Denied(_)) => return Ok(true),
            Err(error) if !error.may_pass() => return Err(error),
            _ => {}
        }
    }
    Ok(false)
}

/// `false` if Redis does not tell its policy.
async fn check_settings(redis: &Redis, could_evict: &AtomicI64) -> Result<bool, StoreError> {
    let info = match redis.run("INFO", &["default"]).await {
        Err(RedisError::Denied(_)) => return Ok(false),
        reply => reply?.unwrap_or_default(),
    };
    let field = |name| info.lines().find_map(|line| line.strip_prefix(name));
    if field("role:") == Some("slave") {
        return Err(RedisError::Replica.into());
    }
    match field("maxmemory_policy:") {
        Some(policy) if policy != "noeviction" => {
            could_evict.store(Utc::now().timestamp(), SeqCst);
            Err(StoreError::Evicts(policy.to_owned()))
        }
        policy => Ok(policy.is_some()),
    }
}
