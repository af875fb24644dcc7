//! Storage that any number of instances can share.

use std::time::Duration;

use bankmobile_sso::ReplayKey;
use deadpool_postgres::{Client, Manager, Pool};
use tokio::time::{Instant, interval, timeout, timeout_at};
use tokio_postgres::{Config, NoTls, Row, types::ToSql};

use super::{Profile, Record, StoreError};
use crate::{sessions, with_causes};

const CALL_TIMEOUT: Duration = Duration::from_secs(3);
const SET_UP_TIMEOUT: Duration = Duration::from_secs(10);
const SWEEP_EVERY: Duration = Duration::from_secs(60);

/// The unique key makes this atomic: of racing inserts, one returns a row. The condition refuses a
/// link so old, by the database's clock, that its row may be gone. It allows for an instance whose
/// clock is five minutes behind.
const FIRST_USE: &str = "
    INSERT INTO used_links (replay_key, keep_until)
    SELECT $1, $2::timestamptz WHERE $2 > now() - interval '5 minutes'
    ON CONFLICT DO NOTHING RETURNING true";

/// Waits longer than `FIRST_USE` allows, so that no insert can slip in behind the delete.
const SWEEP: &str = "
    WITH links AS (DELETE FROM used_links WHERE keep_until < now() - interval '10 minutes')
    DELETE FROM sessions WHERE expires_at < now()";

#[derive(Clone)]
pub struct Postgres(Pool);

impl Postgres {
    /// Creates the tables, adds any of `students` that are missing, and starts sweeping.
    pub async fn open(url: &str, students: &[Record]) -> Result<Self, StoreError> {
        let mut config: Config = url.parse().map_err(StoreError::BadUrl)?;
        // The server gives up first, so that an insert does not land after we have reported failure.
        let options = config.get_options().unwrap_or_default();
        config.options(format!("{options} -c statement_timeout=2s"));
        // `NoTls` suits a database on the same machine. Use a TLS connector for any other.
        let postgres = Self(
            Pool::builder(Manager::new(config, NoTls))
                .max_size(16)
                .build()?,
        );

        let client = timeout(SET_UP_TIMEOUT, postgres.0.get()).await??;
        timeout(
            SET_UP_TIMEOUT,
            client.batch_execute(include_str!("schema.sql")),
        )
        .await??;
        for record in students {
            let sql = "INSERT INTO students VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
            postgres
                .query(
                    sql,
                    &[&record.client_code, &record.student_id, &record.status],
                )
                .await?;
        }
        tokio::spawn(postgres.clone().sweep());
        Ok(postgres)
    }

    pub async fn status(
        &self,
        client_code: &str,
        student_id: &str,
    ) -> Result<Option<String>, StoreError> {
        let sql = "SELECT status FROM students WHERE client_code = $1 AND student_id = $2";
        let row = self.query(sql, &[&client_code, &student_id]).await?;
        Ok(row.map(|row| row.try_get(0)).transpose()?)
    }

    pub async fn first_use(&self, key: &ReplayKey) -> Result<bool, StoreError> {
        Ok(self
            .query(FIRST_USE, &[&key.as_str(), &key.keep_until()])
            .await?
            .is_some())
    }

    pub async fn open_session(&self, id: &str, profile: &Profile) -> Result<(), StoreError> {
        let sql =
            "INSERT INTO sessions VALUES (sha256($1), $2, $3, now() + make_interval(secs => $4))";
        let seconds = sessions::LIFETIME.as_secs_f64();
        self.query(
            sql,
            &[
                &id.as_bytes(),
                &profile.client_code,
                &profile.student_id,
                &seconds,
            ],
        )
        .await?;
        Ok(())
    }

    pub async fn session(&self, id: &str) -> Result<Option<Profile>, StoreError> {
        let sql = "SELECT client_code, student_id FROM sessions WHERE id_hash = sha256($1) AND expires_at > now()";
        let Some(row) = self.query(sql, &[&id.as_bytes()]).await? else {
            return Ok(None);
        };
        Ok(Some(Profile {
            client_code: row.try_get(0)?,
            student_id: row.try_get(1)?,
        }))
    }

    async fn sweep(self) {
        let mut ticks = interval(SWEEP_EVERY);
        loop {
            ticks.tick().await;
            if let Err(error) = self.query(SWEEP, &[]).await {
                eprintln!("cannot remove expired rows: {}", with_causes(&error));
            }
        }
    }

    /// One deadline covers waiting for a connection, connecting and the statement.
    async fn query(
        &self,
        sql: &str,
        parameters: &[&(dyn ToSql + Sync)],
    ) -> Result<Option<Row>, StoreError> {
        let deadline = Instant::now() + CALL_TIMEOUT;
        let client = timeout_at(deadline, self.0.get()).await??;
        let answer = timeout_at(deadline, client.query_opt(sql, parameters)).await;
        if answer.is_err() {
            // A connection that went silent must not go back into the pool.
            drop(Client::take(client));
        }
        Ok(answer??)
    }
}
