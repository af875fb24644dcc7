//! Students and sessions in PostgreSQL, which any number of instances can share.

use std::time::Duration;

use bankmobile_sso::chrono::Utc;
use tokio::time::sleep;
use tokio_postgres::{Config, error::SqlState, types::Type};

use super::{
    Profile, Record,
    connecting::postgres::{Error, Pool, Value, text},
    schema,
};
use crate::{log::with_causes, sessions};

const SWEEP_EVERY: Duration = Duration::from_secs(60);

/// It deletes one batch, well within the time-out, and returns a row if it found any. A row goes
/// only when both the database's clock and ours, `$1`, say so: one wrong clock deletes nothing live.
const SWEEP: &str = "WITH gone AS (DELETE FROM sessions WHERE id_hash = ANY (ARRAY(
    SELECT id_hash FROM sessions WHERE expires_at < least(now(), $1)
    LIMIT 5000 FOR UPDATE SKIP LOCKED
)) RETURNING true) SELECT FROM gone LIMIT 1";

#[derive(Clone)]
pub struct Postgres(pub Pool);

impl Postgres {
    /// Creates the tables, adds any of `students` that are missing, and starts sweeping.
    pub async fn open(config: Config, students: &[Record]) -> Result<Self, Error> {
        let postgres = Self(Pool::new(config)?);
        schema::check_and_create(&postgres.0).await?;
        for record in students {
            let sql = "INSERT INTO students (client_code, student_id, status) VALUES ($1, $2, $3)
                       ON CONFLICT DO NOTHING";
            let values = [&record.client_code, &record.student_id, &record.status];
            postgres.0.query(sql, &values.map(text)).await?;
        }
        tokio::spawn(postgres.clone().sweep());
        Ok(postgres)
    }

    /// The function that `SharedReplayStore` needs.
    pub async fn run_for_used_links(&self, sql: &str, argument: String) -> Result<String, Error> {
        let outcome = self.0.query(sql, &[text(&argument)]).await;
        if let Err(Error::Refused(SqlState::UNDEFINED_TABLE)) = outcome {
            schema::add_a_missing_marker(&self.0).await?;
        }
        Ok(outcome?.ok_or(Error::NoRow)?.try_get(0)?)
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

    pub async fn open_session(&self, id: &str, profile: &Profile) -> Result<(), Error> {
        let sql = "INSERT INTO sessions (id_hash, client_code, student_id, expires_at)
                   VALUES (sha256($1), $2, $3, now() + make_interval(secs => $4))";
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
        loop {
            match self
                .0
                .query(SWEEP, &[(&Utc::now(), Type::TIMESTAMPTZ)])
                .await
            {
                Ok(Some(_)) => continue,
                Ok(None) => {}
                Err(error) => {
                    tracing::error!("cannot remove old sessions: {}", with_causes(&error))
                }
            }
            sleep(SWEEP_EVERY).await;
        }
    }
}
