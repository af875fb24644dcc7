//! The landing service's students, used links and sessions: in memory, or in PostgreSQL.

mod postgres;

use bankmobile_sso::{
    MemoryReplayStore, ReplayKey, ReplayStore, ReplayStoreFull, SignOn, StudentStatus, chrono::Utc,
};

use self::postgres::Postgres;
use crate::sessions::{self, MemorySessions};

pub enum Store {
    Memory(Box<Memory>),
    Postgres(Postgres),
}

pub struct Memory {
    students: Vec<Record>,
    used_links: MemoryReplayStore,
    sessions: MemorySessions<Profile>,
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
    Full(#[from] ReplayStoreFull),
    #[error("no randomness for a session ID: {0}")]
    Randomness(getrandom::Error),
    #[error("DATABASE_URL is not a PostgreSQL connection string")]
    BadUrl(#[source] tokio_postgres::Error),
    #[error("cannot build the connection pool")]
    Pool(#[from] deadpool_postgres::BuildError),
    #[error("cannot connect to PostgreSQL")]
    Connect(#[from] deadpool_postgres::PoolError),
    #[error("a query failed")]
    Query(#[from] tokio_postgres::Error),
    #[error("PostgreSQL did not answer in time")]
    TimedOut(#[from] tokio::time::error::Elapsed),
}

impl Store {
    pub async fn open(
        database_url: Option<&str>,
        students: Vec<Record>,
    ) -> Result<Self, StoreError> {
        Ok(match database_url {
            Some(url) => Self::Postgres(Postgres::open(url, &students).await?),
            None => Self::Memory(Box::new(Memory {
                students,
                used_links: MemoryReplayStore::new(),
                sessions: MemorySessions::default(),
            })),
        })
    }

    pub async fn status(
        &self,
        client_code: &str,
        student_id: &str,
    ) -> Result<Option<StudentStatus>, StoreError> {
        let status = match self {
            Self::Memory(memory) => {
                let is_theirs =
                    |r: &&Record| (r.client_code, r.student_id) == (client_code, student_id);
                memory
                    .students
                    .iter()
                    .find(is_theirs)
                    .map(|record| record.status.to_owned())
            }
            Self::Postgres(postgres) => postgres.status(client_code, student_id).await?,
        };
        match status.as_deref() {
            None => Ok(None),
            Some("awaiting_selection") => Ok(Some(StudentStatus::AwaitingSelection)),
            Some("improper_state") => Ok(Some(StudentStatus::ImproperState)),
            Some("active") => Ok(Some(StudentStatus::Active)),
            Some(_) => Err(StoreError::UnknownStatus),
        }
    }

    pub async fn first_use(&self, key: &ReplayKey) -> Result<bool, StoreError> {
        match self {
            Self::Memory(memory) => Ok(memory.used_links.first_use(key, Utc::now())?),
            Self::Postgres(postgres) => postgres.first_use(key).await,
        }
    }

    /// Returns the new session's ID. It takes a `SignOn`, so no unchecked student can have one.
    pub async fn open_session(&self, sign_on: &SignOn) -> Result<String, StoreError> {
        let id = sessions::new_id().map_err(StoreError::Randomness)?;
        let profile = Profile {
            client_code: sign_on.client_code().to_owned(),
            student_id: sign_on.student_id().to_owned(),
        };
        match self {
            Self::Memory(memory) => memory.sessions.insert(&id, profile),
            Self::Postgres(postgres) => postgres.open_session(&id, &profile).await?,
        }
        Ok(id)
    }

    pub async fn session(&self, id: &str) -> Result<Option<Profile>, StoreError> {
        match self {
            Self::Memory(memory) => Ok(memory.sessions.get(id)),
            Self::Postgres(postgres) => postgres.session(id).await,
        }
    }
}
