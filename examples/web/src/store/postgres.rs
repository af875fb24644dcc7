//! Students, used links and sessions in PostgreSQL, which any number of instances can share.

mod cancel;
mod pool;

use std::time::Duration;

use bankmobile_sso::{
    ReplayKey,
    chrono::{DateTime, TimeDelta, Utc},
};
use tokio::time::interval;
use tokio_postgres::types::{ToSql, Type};

use self::pool::{Pool, Value};
use super::{Profile, Record};
use crate::{log::with_causes, sessions};

const SWEEP_EVERY: Duration = Duration::from_secs(60);

/// Returns a row if all of `schema.sql` is in place.
const HAS_SCHEMA: &str = "SELECT WHERE num_nulls(
    to_regclass('students'), to_regclass('sessions'),
    to_regclass('used_links'), to_regclass('used_links_keep_until')) = 0";

/// The unique key makes this atomic: of racing inserts, only one returns a row.
const FIRST_USE: &str = "INSERT INTO used_links (replay_key, keep_until) VALUES ($1, $2)
    ON CONFLICT DO NOTHING RETURNING now()";

/// Each deletes one batch, well within the time-out, and returns a row if it found any. A row goes
/// only when both the database's clock and ours, `$1`, say so: one wrong clock deletes nothing
/// live. A used link stays as long as `time_to_live` asks, which is ten minutes past `keep_until`.
const SWEEPS: [&str; 2] = [
    "WITH gone AS (DELETE FROM used_links WHERE ctid = ANY (ARRAY(
        SELECT ctid FROM used_links WHERE keep_until < least(now(), $1) - interval '10 minutes'
        ORDER BY keep_until LIMIT 5000 FOR UPDATE SKIP LOCKED
    )) RETURNING true) SELECT FROM gone LIMIT 1",
    "WITH gone AS (DELETE FROM sessions WHERE ctid = ANY (ARRAY(
        SELECT ctid FROM sessions WHERE expires_at < least(now(), $1)
        LIMIT 5000 FOR UPDATE SKIP LOCKED
    )) RETURNING true) SELECT FROM gone LIMIT 1",
];

#[derive(Clone)]
pub struct Postgres(Pool);

impl Postgres {
    /// Creates the tables, adds any of `students` that are missing, and starts sweeping.
    pub async fn open(url: &str, students: &[Record]) -> Result<Self, Error> {
        let postgres = Self(Pool::new(url)?);
        // Even `IF NOT EXISTS` needs the right to create, and locks a table that others are using.
        if postgres.0.query(HAS_SCHEMA, &[]).await?.is_none() {
            postgres.create_schema().await.map_err(Error::Schema)?;
        }
        for record in students {
            let sql = "INSERT INTO students VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
            let values = [&record.client_code, &record.student_id, &record.status];
            postgres.0.query(sql, &values.map(text)).await?;
        }
        tokio::spawn(postgres.clone().sweep());
        Ok(postgres)
    }

    pub async fn status(
        &self,
        client_code: &str,
        student_id: &str,
    ) -> Result<Option<String>, Error> {
        let sql = "SELECT status FROM students WHERE client_code = $1 AND student_id = $2";
        let row = self
            .0
            .query(sql, &[text(&client_code), text(&student_id)])
            .await?;
        Ok(row.map(|row| row.try_get(0)).transpose()?)
    }

    pub async fn first_use(&self, key: &ReplayKey) -> Result<bool, Error> {
        if key.time_to_live().is_none() {
            return Ok(false);
        }
        let (replay_key, keep_until) = (key.as_str(), key.keep_until());
        let values = [text(&replay_key), (&keep_until, Type::TIMESTAMPTZ)];
        let transaction = self.0.begin().await?;
        let inserted = transaction.query(FIRST_USE, &values).await?;
        if let Some(row) = &inserted {
            // The same limit as `time_to_live` has, by the database's clock. Past it, an earlier
            // row may have been swept, so a successful insert does not show that the link is new.
            let database_time: DateTime<Utc> = row.try_get(0)?;
            if database_time - keep_until >= TimeDelta::minutes(5) {
                return Err(Error::ClockAhead(database_time - Utc::now()));
            }
        }
        transaction.commit().await?;
        Ok(inserted.is_some())
    }

    pub async fn open_session(&self, id: &str, profile: &Profile) -> Result<(), Error> {
        let sql =
            "INSERT INTO sessions VALUES (sha256($1), $2, $3, now() + make_interval(secs => $4))";
        let (id, seconds) = (id.as_bytes(), sessions::LIFETIME.as_secs_f64());
        let values: [Value<'_>; 4] = [
            (&id, Type::BYTEA),
            text(&profile.client_code),
            text(&profile.student_id),
            (&seconds, Type::FLOAT8),
        ];
        self.0.query(sql, &values).await?;
        Ok(())
    }

    pub async fn session(&self, id: &str) -> Result<Option<Profile>, Error> {
        let sql = "SELECT client_code, student_id FROM sessions
                   WHERE id_hash = sha256($1) AND expires_at > now()";
        let Some(row) = self.0.query(sql, &[(&id.as_bytes(), Type::BYTEA)]).await? else {
            return Ok(None);
        };
        Ok(Some(Profile {
            client_code: row.try_get(0)?,
            student_id: row.try_get(1)?,
        }))
    }

    pub async fn end_session(&self, id: &str) -> Result<(), Error> {
        let sql = "DELETE FROM sessions WHERE id_hash = sha256($1)";
        self.0.query(sql, &[(&id.as_bytes(), Type::BYTEA)]).await?;
        Ok(())
    }

    async fn sweep(self) {
        let mut ticks = interval(SWEEP_EVERY);
        loop {
            ticks.tick().await;
            for batch in SWEEPS {
                if let Err(error) = self.repeat(batch).await {
                    tracing::error!("cannot remove expired rows: {}", with_causes(&error));
                }
            }
        }
    }

    async fn repeat(&self, batch: &str) -> Result<(), Error> {
        let now = Utc::now();
        while self
            .0
            .query(batch, &[(&now, Type::TIMESTAMPTZ)])
            .await?
            .is_some()
        {}
        Ok(())
    }

    async fn create_schema(&self) -> Result<(), pool::Error> {
        let transaction = self.0.begin().await?;
        transaction.run(include_str!("schema.sql")).await?;
        transaction.commit().await
    }
}

fn text(value: &(impl ToSql + Sync)) -> Value<'_> {
    (value, Type::TEXT)
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Pool(#[from] pool::Error),
    #[error("cannot create the tables")]
    Schema(#[source] pool::Error),
    #[error("a column has an unexpected type")]
    Column(#[from] tokio_postgres::Error),
    #[error(
        "PostgreSQL's clock is {} s ahead of this instance's, and by that clock the link is too \
         old to tell whether it was used",
        .0.num_seconds()
    )]
    ClockAhead(TimeDelta),
}
