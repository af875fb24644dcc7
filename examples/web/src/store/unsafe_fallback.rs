//! For a role or a Redis user that starts without the rights for a marker. **Do not copy this.**
//!
//! It only records links, so a store that loses its records revives them.

use std::sync::{
    Arc,
    atomic::{AtomicI64, Ordering::SeqCst},
};

use bankmobile_sso::{ReplayKey, chrono::Utc};
use redis::InfoDict;
use tokio_postgres::types::Type;

use super::{
    StoreError,
    postgres::{Pool, Postgres, schema, text},
    redis::{Error, Redis},
};

/// The last column keeps a crash from undoing the commit.
const RECORD: &str = "INSERT INTO used_links (replay_key, keep_until) VALUES ($1, $2)
    ON CONFLICT (replay_key) DO NOTHING
    RETURNING replay_key = $1 AND keep_until = $2 AND now() < $2 + interval '5 minutes',
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'local', true) END";
const SWEEP: &str = "DELETE FROM used_links WHERE replay_key IN (SELECT replay_key FROM used_links
    WHERE keep_until < least(now(), $1) - interval '10 minutes' LIMIT 5000)";
const PREFIX: &str = "bankmobile-sso:used:";

pub enum NoMarker {
    Postgres(Pool),
    /// With the last Unix time at which Redis was seen to have a policy that evicts.
    Redis(Arc<Redis>, AtomicI64),
}

impl NoMarker {
    pub async fn on_postgres(Postgres(pool): &Postgres) -> Result<Option<Self>, StoreError> {
        schema::add_a_missing_marker(pool).await?;
        if schema::may_use_marker(pool).await? {
            return Ok(None);
        }
        let statements = schema::how_to_add_marker(pool).await?;
        tracing::warn!(
            "this role cannot use used_links_marker, so a crash, a restore or a failover can \
             revive used links. As the owner of the tables, run: {statements}"
        );
        Ok(Some(Self::Postgres(pool.clone())))
    }

    pub async fn on_redis(redis: &Arc<Redis>) -> Result<Option<Self>, Error> {
        if !denies_the_marker(redis).await? {
            return Ok(None);
        }
        tracing::warn!(
            "Redis does not allow EVAL, INFO, or GET on bankmobile-sso:*, so a flush, a restart or \
             a failover can revive used links"
        );
        // It changes nothing, but a replica refuses it.
        match redis.run::<()>("SET", &[PREFIX, "1", "XX"]).await {
            Err(error) if !error.may_pass() => return Err(error),
            _ => {}
        }
        let could_evict = AtomicI64::default();
        if !check_settings(redis, &could_evict).await? {
            tracing::warn!("cannot read Redis's maxmemory-policy, which must be noeviction");
        }
        Ok(Some(Self::Redis(redis.clone(), could_evict)))
    }

    pub async fn first_use(&self, key: &ReplayKey) -> Result<bool, StoreError> {
        let Some(time_to_live) = key.time_to_live() else {
            return Ok(false);
        };
        match self {
            Self::Postgres(pool) => {
                let (name, keep_until) = (key.as_str(), key.keep_until());
                let values = [text(&name), (&keep_until, Type::TIMESTAMPTZ)];
                let row = pool.query(RECORD, &values).await?;
                Ok(row.is_some_and(|row| matches!(row.try_get(0), Ok(true))))
            }
            Self::Redis(redis, could_evict) => {
                let name = [PREFIX, key.as_str()].concat();
                let seconds = time_to_live.as_secs().to_string();
                let is_new: bool = redis
                    .run("SET", &[&name, "1", "NX", "EX", &seconds])
                    .await?;
                check_settings(redis, could_evict).await?;
                Ok(is_new && key.issued_at().timestamp() > could_evict.load(SeqCst))
            }
        }
    }

    /// `false` once the rights have been given. A failure is logged when a request meets it.
    pub async fn tend_while_needed(&self) -> bool {
        match self {
            Self::Postgres(pool) => {
                let _ = pool.query(SWEEP, &[(&Utc::now(), Type::TIMESTAMPTZ)]).await;
                !schema::may_use_marker(pool).await.unwrap_or(false)
            }
            Self::Redis(redis, could_evict) => {
                let _ = check_settings(redis, could_evict).await;
                denies_the_marker(redis).await.unwrap_or(true)
            }
        }
    }
}

async fn denies_the_marker(redis: &Redis) -> Result<bool, Error> {
    for (name, arguments) in [
        ("EVAL", &["return 1", "0"][..]),
        ("INFO", &["server"]),
        ("GET", &["bankmobile-sso:remembers-since"]),
    ] {
        match redis.run::<()>(name, arguments).await {
            Err(Error::Denied(_)) => return Ok(true),
            Err(error) if !error.may_pass() => return Err(error),
            _ => {}
        }
    }
    Ok(false)
}

/// `false` if Redis does not tell its policy.
async fn check_settings(redis: &Redis, could_evict: &AtomicI64) -> Result<bool, Error> {
    let info: InfoDict = match redis.run("INFO", &["default"]).await {
        Err(Error::Denied(_)) => return Ok(false),
        reply => reply?,
    };
    if info.get::<String>("role").as_deref() == Some("slave") {
        return Err(Error::Replica);
    }
    match info.get::<String>("maxmemory_policy") {
        Some(policy) if policy != "noeviction" => {
            could_evict.store(Utc::now().timestamp(), SeqCst);
            Err(Error::Evicts(policy))
        }
        policy => Ok(policy.is_some()),
    }
}
