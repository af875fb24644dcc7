//! The landing service's storage for students, used links and sessions.

mod address;
mod database;
mod error;
mod schema;
mod tables;

use bankmobile_sso::{
    Admitted, MemoryReplayStore, SharedReplayStore, SignOn, StudentStatus, ValidationError,
};

pub use self::error::StoreError;
use self::{address::Address, database::Database, error::startup_error, tables::PostgresTables};
use crate::sessions::{self, MemorySessions};

const DATABASE_URL: &str = "DATABASE_URL";
const REDIS_URL: &str = "REDIS_URL";

pub struct Store {
    tables: Tables,
    used_links: SharedReplayStore,
}

/// Where students and sessions are stored.
enum Tables {
    Memory(MemoryTables),
    Postgres(PostgresTables),
}

struct MemoryTables {
    students: Vec<StudentRecord>,
    sessions: MemorySessions<Profile>,
}

/// A student in the bank's records.
pub struct StudentRecord {
    pub client_code: &'static str,
    pub student_id: &'static str,
    pub status: &'static str,
}

/// The student that a session belongs to.
#[derive(Clone)]
pub struct Profile {
    pub client_code: String,
    pub student_id: String,
}

impl Store {
    /// Opens the store, and adds `students` to it.
    ///
    /// Students and sessions are kept in PostgreSQL if there is a `database_url`, or else in
    /// memory. Used links are kept in the same place, unless there is a `redis_url`.
    pub async fn open(
        database_url: Option<&str>,
        redis_url: Option<&str>,
        students: Vec<StudentRecord>,
    ) -> Result<Self, StoreError> {
        let address = database_url.map(Address::parse).transpose();
        let address = address.map_err(startup_error(DATABASE_URL))?;
        let mut used_links = None;
        if let Some(url) = redis_url {
            let store = bankmobile_sso_connect::open(url).await;
            used_links = Some(store.map_err(startup_error(REDIS_URL))?);
        }
        let tables = match address {
            Some(address) => {
                let database = Database::new(address);
                let tables = PostgresTables::open(database, &students, redis_url.is_none()).await;
                Tables::Postgres(tables.map_err(startup_error(DATABASE_URL))?)
            }
            None => Tables::Memory(MemoryTables {
                students,
                sessions: MemorySessions::default(),
            }),
        };
        let used_links = match (used_links, database_url) {
            (Some(on_redis), _) => on_redis,
            // This must come after `PostgresTables::open`, which creates the tables that the store
            // of used links needs.
            (None, Some(url)) => bankmobile_sso_connect::open(url)
                .await
                .map_err(startup_error(DATABASE_URL))?,
            // `starting_now` blocks for up to a second, which is harmless during start-up.
            (None, None) => SharedReplayStore::in_memory(MemoryReplayStore::starting_now()),
        };
        Ok(Self { tables, used_links })
    }

    /// Looks up a student. Returns `None` if the bank has no such student at that school.
    pub async fn status(
        &self,
        client_code: &str,
        student_id: &str,
    ) -> Result<Option<StudentStatus>, StoreError> {
        let status = match &self.tables {
            Tables::Memory(memory) => {
                let is_match =
                    |r: &&StudentRecord| (r.client_code, r.student_id) == (client_code, student_id);
                memory
                    .students
                    .iter()
                    .find(is_match)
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

    /// Records the link as used. Fails if it has been used before.
    pub async fn redeem(&self, admitted: Admitted) -> Result<SignOn, ValidationError> {
        self.used_links.redeem(admitted).await
    }

    /// Opens a session, and returns its ID. The argument is a `SignOn`, so only a student whose
    /// link passed every check can get a session.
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
            Tables::Postgres(postgres) => postgres.session(id).await,
        }
    }
}
