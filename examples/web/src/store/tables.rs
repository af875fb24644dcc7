//! Stores students and sessions in PostgreSQL, where all instances of the service can share them.

use std::time::Duration;

use bankmobile_sso::chrono::Utc;
use tokio::time::sleep;

use super::{Profile, StoreError, StudentRecord, database::Database, schema};
use crate::sessions;

const CLEANUP_INTERVAL: Duration = Duration::from_secs(60);

/// Deletes one batch of expired sessions, and returns a row if it deleted any. The batch is small
/// enough to finish within the query timeout.
///
/// `$1` is the current time on this machine. A session is deleted only if this machine's clock and
/// the database's clock both say that it has expired. So one fast clock cannot delete a valid
/// session.
const DELETE_EXPIRED: &str = "WITH gone AS (DELETE FROM sessions WHERE id_hash = ANY (ARRAY(
    SELECT id_hash FROM sessions WHERE expires_at < least(now(), $1::timestamptz)
    LIMIT 5000 FOR UPDATE SKIP LOCKED
)) RETURNING true) SELECT '' FROM gone LIMIT 1";

pub struct PostgresTables(Database);

impl PostgresTables {
    /// Creates the tables, adds any of `students` that are missing, and starts a task that deletes
    /// expired sessions.
    pub async fn open(
        database: Database,
        students: &[StudentRecord],
        has_used_links: bool,
    ) -> Result<Self, StoreError> {
        schema::check_and_create(&database, has_used_links).await?;
        for record in students {
            let sql = "INSERT INTO students (client_code, student_id, status) VALUES ($1, $2, $3)
                       ON CONFLICT DO NOTHING";
            let values = [record.client_code, record.student_id, record.status];
            database.query(sql, &values).await?;
        }
        tokio::spawn(delete_expired_sessions(database.clone()));
        Ok(Self(database))
    }

    pub async fn status(
        &self,
        client_code: &str,
        student_id: &str,
    ) -> Result<Option<String>, StoreError> {
        let sql = "SELECT status FROM students WHERE client_code = $1 AND student_id = $2";
        let row = self.0.query(sql, &[client_code, student_id]).await?;
        Ok(row.map(|row| row.try_get(0)).transpose()?)
    }

    pub async fn open_session(&self, id: &str, profile: &Profile) -> Result<(), StoreError> {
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

    pub async fn session(&self, id: &str) -> Result<Option<Profile>, StoreError> {
        let sql = "SELECT client_code, student_id FROM sessions
                   WHERE id_hash = sha256(decode($1, 'hex')) AND expires_at > now()";
        let Some(row) = self.0.query(sql, &[&hex::encode(id)]).await? else {
            return Ok(None);
        };
        Ok(Some(Profile {
            client_code: row.try_get(0)?,
            student_id: row.try_get(1)?,
        }))
    }

    pub async fn end_session(&self, id: &str) -> Result<(), StoreError> {
        let sql = "DELETE FROM sessions WHERE id_hash = sha256(decode($1, 'hex'))";
        self.0.query(sql, &[&hex::encode(id)]).await?;
        Ok(())
    }
}

async fn delete_expired_sessions(database: Database) {
    loop {
        match database
            .query(DELETE_EXPIRED, &[&Utc::now().to_string()])
            .await
        {
            Ok(Some(_)) => continue,
            Ok(None) => {}
            Err(error) => tracing::error!("cannot delete expired sessions: {error}"),
        }
        sleep(CLEANUP_INTERVAL).await;
    }
}
