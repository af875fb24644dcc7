//! For a role or a Redis user that starts without the rights for a marker. **Do not copy this.**
//!
//! It only records links, so a server that loses its records revives them. It is here because such
//! set-ups must go on starting.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicI64, Ordering::SeqCst},
};

use bankmobile_sso::{ReplayKey, SharedReplayStore, SignOn, ValidationError, chrono::Utc};
use redis::InfoDict;
use tokio::time::sleep;
use tokio_postgres::types::Type;

use super::{
    StoreError,
    connecting::{
        postgres::{Pool, text},
        redis::{Error, Redis},
    },
    schema, shared,
};
use crate::log::with_causes;

/// The last column keeps a crash from undoing the commit.
const RECORD: &str = "INSERT INTO used_links (replay_key, keep_until) VALUES ($1, $2)
    ON CONFLICT (replay_key) DO NOTHING
    RETURNING replay_key = $1 AND keep_until = $2 AND now() < $2 + interval '5 minutes',
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'local', true) END";
const SWEEP: &str = "DELETE FROM used_links WHERE replay_key IN (SELECT replay_key FROM used_links
    WHERE keep_until < least(now(), $1) - interval '10 minutes' LIMIT 5000)";
const PREFIX: &str = "bankmobile-sso:used:";

/// Stands in for `store` until that has worked once.
pub struct UnsafeFallback {
    inserts: PlainInserts,
    store: SharedReplayStore,
    store_has_worked: AtomicBool,
}

impl UnsafeFallback {
    pub fn start(inserts: PlainInserts, store: SharedReplayStore) -> Arc<Self> {
        let fallback = Arc::new(Self {
            inserts,
            store,
            store_has_worked: false.into(),
        });
        tokio::spawn(fallback.clone().hand_over_when_possible());
        fallback
    }

    pub async fn redeem(&self, sign_on: SignOn) -> Result<SignOn, ValidationError> {
        if self.store_has_worked.load(SeqCst) {
            return self.store.redeem(sign_on).await;
        }
        let first_use = self.inserts.first_use(&sign_on.replay_key()).await;
        sign_on.redeem_with(first_use)
    }

    async fn hand_over_when_possible(self: Arc<Self>) {
        loop {
            if !self.inserts.tend_while_needed().await {
                match self.store.tend().await {
                    Ok(_) => break,
                    Err(error) => tracing::error!("{}", with_causes(&error)),
                }
            }
            sleep(shared::TEND_EVERY).await;
        }
        self.store_has_worked.store(true, SeqCst);
        shared::keep_tending(self.store.clone(), None).await;
    }
}

pub enum PlainInserts {
    Postgres(Pool),
    /// With the last Unix time at which Redis was seen to have a policy that evicts.
    Redis(Arc<Redis>, AtomicI64),
}

impl PlainInserts {
    pub async fn if_postgres_needs_them(pool: &Pool) -> Result<Option<Self>, StoreError> {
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

    pub async fn if_redis_needs_them(redis: &Arc<Redis>) -> Result<Option<Self>, Error> {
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

    async fn first_use(&self, key: &ReplayKey) -> Result<bool, StoreError> {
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
    async fn tend_while_needed(&self) -> bool {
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
