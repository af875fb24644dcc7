//! Students and sessions in PostgreSQL, which any number of instances can share.

use std::time::Duration;

use bankmobile_sso::chrono::Utc;
use bankmobile_sso_connect::internal::{Postgres, PostgresAddress, PostgresError as Error};
use tokio::time::sleep;

use super::{Profile, Record, StoreError, schema};
use crate::sessions;

const SWEEP_EVERY: Duration = Duration::from_secs(60);

/// It deletes one batch, well within the time-out, and returns a row if it found any. A row goes
/// only when both the database's clock and ours, `$1`, say so: one wrong clock deletes nothing live.
const SWEEP: &str = "WITH gone AS (DELETE FROM sessions WHERE id_hash = ANY (ARRAY(
    SELECT id_hash FROM sessions WHERE expires_at < least(now(), $1::timestamptz)
    LIMIT 5000 FOR UPDATE SKIP LOCKED
)) RETURNING true) SELECT '' FROM gone LIMIT 1";

pub struct PostgresTables(pub Postgres);

impl PostgresTables {
    /// Creates the tables, adds any of `students` that are missing, and starts sweeping.
    pub async fn open(address: PostgresAddress, students: &[Record]) -> Result<Self, StoreError> {
        let postgres = Postgres::new(address)?;
        schema::check_and_create(&postgres).await?;
        for record in students {
            let sql = "INSERT INTO students (client_code, student_id, status) VALUES ($1, $2, $3)
                       ON CONFLICT DO NOTHING";
            let values = [record.client_code, record.student_id, record.status];
            postgres.query(sql, &values).await?;
        }
        tokio::spawn(sweep(postgres.clone()));
        Ok(Self(postgres))
    }

    pub async fn status(
        &self,
        client_code: &str,
        student_id: &str,
    ) -> Result<Option<String>, Error> {
        let sql = "SELECT status FROM students WHERE client_code = $1 AND student_id = $2";
        self.0.query(sql, &[client_code, student_id]).await
    }

    pub async fn open_session(&self, id: &str, profile: &Profile) -> Result<(), Error> {
        let sql = "INSERT INTO sessions (id_hash, client_code, student_id, expires_at)
                   VALUES (sha256(decode($1, 'hex')), $2, $3, now() + $4::interval)";
        let (id, lifetime) = (
            hex::encode(id),
            format!("{} s", sessions::LIFETIME.as_secs()),
        );
        let values = [&id, &profile.client_code, &profile.student_id, &lifetime];
        self.0.query(sql, &values.map(String::as_str)).await?;
        Ok(())
    }

    pub async fn session(&self, id: &str) -> Result<Option<Profile>, Error> {
        // Neither may hold an `&`, which parts them in a token too.
        let sql = "SELECT client_code || '&' || student_id FROM sessions
                   WHERE id_hash = sha256(decode($1, 'hex')) AND expires_at > now()";
        let row = self.0.query(sql, &[&hex::encode(id)]).await?;
        let parts = row.as_deref().and_then(|row| row.split_once('&'));
        Ok(parts.map(|(client_code, student_id)| Profile {
            client_code: client_code.to_owned(),
            student_id: student_id.to_owned(),
        }))
    }

    pub async fn end_session(&self, id: &str) -> Result<(), Error> {
        let sql = "DELETE FROM sessions WHERE id_hash = sha256(decode($1, 'hex'))";
        self.0.query(sql, &[&hex::encode(id)]).await?;
        Ok(())
    }
}

async fn sweep(postgres: Postgres) {
    loop {
        match postgres.query(SWEEP, &[&Utc::now().to_string()]).await {
            Ok(Some(_)) => continue,
            Ok(None) => {}
            Err(error) => tracing::error!("cannot remove old sessions: {error}"),
        }
        sleep(SWEEP_EVERY).await;
    }
}
