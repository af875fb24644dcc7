//! The landing service's students, used links and sessions. For single use, read `used_links`.

mod error;
mod schema;
mod tables;
mod unsafe_fallback;
mod used_links;

use bankmobile_sso::{SignOn, StudentStatus, ValidationError};
use bankmobile_sso_connect::internal::{PostgresAddress, RedisAddress, may_pass_on_redis};

pub use self::error::StoreError;
use self::{
    error::{in_setting, naming},
    tables::PostgresTables,
    unsafe_fallback::PlainInserts,
    used_links::UsedLinks,
};
use crate::sessions::{self, MemorySessions};

const DATABASE_URL: &str = "DATABASE_URL";
const REDIS_URL: &str = "REDIS_URL";

pub struct Store {
    tables: Tables,
    used_links: UsedLinks,
}

/// Students and sessions.
enum Tables {
    Memory(Memory),
    Postgres(PostgresTables),
}

struct Memory {
    students: Vec<Record>,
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

impl Store {
    pub async fn open(
        database_url: Option<&str>,
        redis_url: Option<&str>,
        students: Vec<Record>,
    ) -> Result<Self, StoreError> {
        // Both URLs are checked before anything is sent.
        let database = database_url.map(PostgresAddress::parse).transpose();
        let database = database.map_err(in_setting(DATABASE_URL))?;
        let redis = redis_url.map(RedisAddress::parse).transpose();
        let redis = redis.map_err(in_setting(REDIS_URL))?;

        let tables = match database {
            Some(address) => {
                warn_of(DATABASE_URL, &address.warnings);
                let tables = PostgresTables::open(address, &students).await;
                Tables::Postgres(tables.map_err(in_setting(DATABASE_URL))?)
            }
            None => Tables::Memory(Memory {
                students,
                sessions: MemorySessions::default(),
            }),
        };
        let used_links = if let (Some(url), Some(address)) = (redis_url, redis) {
            warn_of(REDIS_URL, &address.warnings);
            let fallback = PlainInserts::if_redis_needs_them(address).await;
            let fallback = fallback.map_err(in_setting(REDIS_URL))?;
            let used_links = UsedLinks::open(url, fallback, may_pass_on_redis).await;
            used_links.map_err(in_setting(REDIS_URL))?
        } else if let (Some(url), Tables::Postgres(tables)) = (database_url, &tables) {
            let fallback = PlainInserts::if_postgres_needs_them(&tables.0).await?;
            tokio::spawn(schema::keep_the_markers_table(tables.0.clone()));
            // A fault in the tables may be mended while we run.
            let used_links = UsedLinks::open(url, fallback, |_| true).await;
            used_links.map_err(in_setting(DATABASE_URL))?
        } else {
            UsedLinks::in_memory()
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

    pub async fn redeem(
        &self,
        sign_on: bankmobile_sso::Admitted,
    ) -> Result<SignOn, ValidationError> {
        self.used_links.redeem(sign_on).await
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

fn warn_of(variable: &str, warnings: &[&str]) {
    for warning in warnings {
        tracing::warn!("{}", naming(variable, warning));
    }
}
