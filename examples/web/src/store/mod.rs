//! The landing service's students, used links and sessions. For single use, read `shared`.

mod connecting;
mod schema;
mod shared;
mod tables;
mod unsafe_fallback;

use std::sync::Arc;

use bankmobile_sso::{
    MemoryReplayStore, SharedReplayStore, SharedStoreError, SignOn, StudentStatus, ValidationError,
};

use self::{
    connecting::{postgres, redis, tls, url_options},
    tables::Postgres,
    unsafe_fallback::{PlainInserts, UnsafeFallback},
};
use crate::sessions::{self, MemorySessions};

pub struct Store {
    tables: Tables,
    used_links: UsedLinks,
}

/// Students and sessions.
enum Tables {
    Memory(Memory),
    Postgres(Postgres),
}

struct Memory {
    students: Vec<Record>,
    sessions: MemorySessions<Profile>,
}

enum UsedLinks {
    Store(SharedReplayStore),
    Fallback(Arc<UnsafeFallback>),
}

/// A student as the bank knows them.
pub struct Record {
    pub client_code: &'static str,
    pub student_id: &'static str,
    pub status: &'static str,
}

/// Who a session belongs to.
#[derive(Clone)]
pub struct Profile {
    pub client_code: String,
    pub student_id: String,
}

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("the student record has an unknown status")]
    UnknownStatus,
    #[error(transparent)]
    Shared(#[from] SharedStoreError),
    #[error("no randomness for a session ID: {0}")]
    Randomness(getrandom::Error),
    #[error(transparent)]
    UrlOptions(#[from] url_options::Error),
    #[error(transparent)]
    Postgres(#[from] postgres::Error),
    #[error(transparent)]
    Redis(#[from] redis::Error),
    #[error("cannot use REDIS_URL")]
    OpenRedis(#[source] Box<StoreError>),
}

impl Store {
    pub async fn open(
        database_url: Option<&str>,
        redis_url: Option<&str>,
        students: Vec<Record>,
    ) -> Result<Self, StoreError> {
        let database = database_url.map(url_options::postgres).transpose()?;
        let redis = redis_url.map(url_options::redis).transpose()?;
        // The Redis driver takes the default, and panics in a build that has two and none chosen.
        let _ = tls::provider().install_default();
        let tables = match database {
            Some(config) => Tables::Postgres(Postgres::open(config, &students).await?),
            None => Tables::Memory(Memory {
                students,
                sessions: MemorySessions::default(),
            }),
        };
        let used_links = match (redis, &tables) {
            (Some(client), _) => UsedLinks::on_redis(client)
                .await
                .map_err(|error| StoreError::OpenRedis(error.into()))?,
            (None, Tables::Postgres(postgres)) => UsedLinks::on_postgres(postgres).await?,
            (None, Tables::Memory(_)) => UsedLinks::in_memory(),
        };
        Ok(Self { tables, used_links })
    }

    pub async fn status(
        &self,
        client_code: &str,
        student_id: &str,
    ) -> Result<Option<StudentStatus>, StoreError> {
        let status = match &self.tables {
            Tables::Memory(memory) => {
                let is_theirs =
                    |r: &&Record| (r.client_code, r.student_id) == (client_code, student_id);
                memory
                    .students
                    .iter()
                    .find(is_theirs)
                    .map(|record| record.status.to_owned())
            }
            Tables::Postgres(postgres) => postgres.status(client_code, student_id).await?,
        };
        match status.as_deref() {
            None => Ok(None),
            Some("awaiting_selection") => Ok(Some(StudentStatus::AwaitingSelection)),
            Some("improper_state") => Ok(Some(StudentStatus::ImproperState)),
            Some("active") => Ok(Some(StudentStatus::Active)),
            Some(_) => Err(StoreError::UnknownStatus),
        }
    }

    pub async fn redeem(&self, sign_on: SignOn) -> Result<SignOn, ValidationError> {
        match &self.used_links {
            UsedLinks::Store(store) => store.redeem(sign_on).await,
            UsedLinks::Fallback(fallback) => fallback.redeem(sign_on).await,
        }
    }

    /// Returns the new session's ID. It takes a `SignOn`, so no unchecked student can have one.
    pub async fn open_session(&self, sign_on: &SignOn) -> Result<String, StoreError> {
        let id = sessions::new_id().map_err(StoreError::Randomness)?;
        let profile = Profile {
            client_code: sign_on.client_code().to_owned(),
            student_id: sign_on.student_id().to_owned(),
        };
        match &self.tables {
            Tables::Memory(memory) => memory.sessions.insert(&id, profile),
            Tables::Postgres(postgres) => postgres.open_session(&id, &profile).await?,
        }
        Ok(id)
    }

    pub async fn end_session(&self, id: &str) -> Result<(), StoreError> {
        match &self.tables {
            Tables::Memory(memory) => memory.sessions.remove(id),
            Tables::Postgres(postgres) => postgres.end_session(id).await?,
        }
        Ok(())
    }

    pub async fn session(&self, id: &str) -> Result<Option<Profile>, StoreError> {
        match &self.tables {
            Tables::Memory(memory) => Ok(memory.sessions.get(id)),
            Tables::Postgres(postgres) => Ok(postgres.session(id).await?),
        }
    }
}

impl UsedLinks {
    /// This blocks for up to a second, before anything is served.
    fn in_memory() -> Self {
        let memory = MemoryReplayStore::new().starting_now();
        Self::Store(SharedReplayStore::in_memory(memory))
    }

    async fn on_postgres(postgres: &Postgres) -> Result<Self, StoreError> {
        let store = shared::on_postgres(postgres.clone());
        if let Some(inserts) = PlainInserts::if_postgres_needs_them(&postgres.0).await? {
            return Ok(Self::Fallback(UnsafeFallback::start(inserts, store)));
        }
        // A fault in the tables may be mended while we run.
        shared::start(&store, |_| true).await?;
        Ok(Self::Store(store))
    }

    async fn on_redis(client: ::redis::Client) -> Result<Self, StoreError> {
        let redis = Arc::new(redis::Redis::open(client).await?);
        let store = shared::on_redis(redis.clone());
        if let Some(inserts) = PlainInserts::if_redis_needs_them(&redis).await? {
            return Ok(Self::Fallback(UnsafeFallback::start(inserts, store)));
        }
        shared::start(&store, shared::may_pass_on_redis).await?;
        Ok(Self::Store(store))
    }
}
