//! Used links in PostgreSQL. `schema.sql` says how a loss destroys the marker.

use std::sync::{Arc, Weak};

use bankmobile_sso::{
    ReplayKey,
    chrono::{DateTime, TimeDelta, Utc},
};
use tokio::time::sleep;
use tokio_postgres::{Row, types::Type};

use super::{
    error::Error,
    pool::{Pool, Transaction, text},
    schema,
};
use crate::store::marker::{self, Marker, MarkerWatch};

/// The unique key makes this atomic: of racing inserts, only one returns a row. Because the key is
/// named, a table that lacks it gives an error. With `synchronous_commit` off, a crash would undo
/// the commit, so that setting is raised for this transaction.
const RECORD: &str = "INSERT INTO used_links (replay_key, keep_until) VALUES ($1, $2)
    ON CONFLICT (replay_key) DO NOTHING
    RETURNING now(), replay_key = $1 AND keep_until = $2 AS is_as_given,
        CASE current_setting('synchronous_commit')
            WHEN 'off' THEN set_config('synchronous_commit', 'local', true) END";

const MAY_READ_MARKER: &str =
    "SELECT WHERE has_table_privilege(to_regclass('used_links_marker'), 'SELECT')";

/// The files of `used_links` or of its partitions, as in `add_marker.sql`. A view has none.
const FILES: &str = "concat(pg_relation_filepath('used_links'), array_to_string(
    ARRAY(SELECT pg_relation_filepath(relid) FROM pg_partition_tree('used_links')), ' '))";

pub struct UsedLinks {
    pool: Pool,
    marker: MarkerWatch,
}

impl UsedLinks {
    pub async fn open(pool: Pool) -> Result<Arc<Self>, Error> {
        if pool.query(MAY_READ_MARKER, &[]).await?.is_none() {
            schema::add_marker(&pool).await?;
        }
        let marker = MarkerWatch::new("PostgreSQL");
        let used_links = Arc::new(Self { pool, marker });
        used_links.check_marker().await?;
        if !used_links.marker.has_seen_one() {
            let statements = schema::how_to_add_marker(&used_links.pool).await?;
            tracing::warn!(
                "this role can neither read nor create used_links_marker, so a crash, a restore or \
                 a failover can revive used links. As the owner of the tables, run: {statements}"
            );
        }
        marker::wait_for_the_next_second().await;
        tokio::spawn(watch_for_losses(Arc::downgrade(&used_links)));
        Ok(used_links)
    }

    pub async fn first_use(&self, key: &ReplayKey) -> Result<bool, Error> {
        if key.time_to_live().is_none() {
            return Ok(false);
        }
        let (replay_key, keep_until) = (key.as_str(), key.keep_until());
        let values = [text(&replay_key), (&keep_until, Type::TIMESTAMPTZ)];
        let transaction = self.pool.begin().await?;
        let Some(row) = transaction.query(RECORD, &values).await? else {
            transaction.commit().await?;
            return Ok(false);
        };
        check_recorded(&row, keep_until)?;
        // The insert holds a lock, so the table cannot be emptied or replaced before the commit.
        let earliest = self.earliest_link(&transaction).await?;
        transaction.commit().await?;
        Ok(key.issued_at().timestamp() >= earliest)
    }

    async fn check_marker(&self) -> Result<(), Error> {
        let transaction = self.pool.begin().await?;
        self.earliest_link(&transaction).await?;
        transaction.commit().await
    }

    async fn earliest_link(&self, transaction: &Transaction) -> Result<i64, Error> {
        let has_marker =
            self.marker.has_seen_one() || transaction.query(MAY_READ_MARKER, &[]).await?.is_some();
        if !has_marker {
            return Ok(0);
        }
        let marker = read_or_write_marker(transaction).await;
        let marker = marker.map_err(Error::in_marker)?;
        Ok(self.marker.earliest_link(&marker))
    }

    /// While a restore is under way, other tables are missing too, and this leaves it alone.
    async fn replace_a_dropped_marker(&self) -> Result<(), Error> {
        let is_gone = self.pool.query(MAY_READ_MARKER, &[]).await?.is_none();
        if is_gone && schema::is_in_place(&self.pool).await? {
            schema::create(&self.pool).await?;
        }
        Ok(())
    }
}

fn check_recorded(row: &Row, keep_until: DateTime<Utc>) -> Result<(), Error> {
    let is_as_given: bool = row.try_get("is_as_given")?;
    if !is_as_given {
        return Err(Error::RowChanged);
    }
    // The same limit as `time_to_live` has, by the database's clock. Past it, an earlier row may
    // have been swept, so a successful insert does not show that the link is new.
    let database_time: DateTime<Utc> = row.try_get("now")?;
    if database_time - keep_until >= TimeDelta::minutes(5) {
        return Err(Error::ClockAhead(database_time - Utc::now()));
    }
    Ok(())
}

async fn read_or_write_marker(transaction: &Transaction) -> Result<Marker, Error> {
    // `xmin` is the low 32 bits of the transaction that really wrote a row. Making the table logged
    // rewrites the row too, and so leads to the checks in `write_marker`.
    let read = format!(
        "SELECT since FROM used_links_marker
         WHERE files = nullif({FILES}, '') AND xmin::text::bigint = written_by % 4294967296
         LIMIT 1"
    );
    let found = transaction.query(&read, &[]).await?;
    let is_new = found.is_none();
    let row = match found {
        Some(row) => row,
        None => write_marker(transaction).await?,
    };
    let since = row.try_get::<_, DateTime<Utc>>("since")?.timestamp();
    Ok(Marker { since, is_new })
}

async fn write_marker(transaction: &Transaction) -> Result<Row, Error> {
    let write = format!(
        "WITH old AS (DELETE FROM used_links_marker)
         INSERT INTO used_links_marker (files, written_by, since)
         VALUES ({FILES}, txid_current(),
                 date_trunc('second', greatest($1, clock_timestamp())) + interval '1 second')
         RETURNING since, files <> '' AS is_a_table,
             (SELECT relpersistence = 'u' FROM pg_class
              WHERE oid = 'used_links_marker'::regclass) AS is_unlogged"
    );
    let now = Utc::now();
    let row = transaction
        .query(&write, &[(&now, Type::TIMESTAMPTZ)])
        .await?;
    let row = row.ok_or(Error::NoRow)?;
    if !row.try_get::<_, bool>("is_a_table")? {
        return Err(Error::NotATable);
    }
    if !row.try_get::<_, bool>("is_unlogged")? {
        return Err(Error::MarkerIsLogged);
    }
    Ok(row)
}

async fn watch_for_losses(used_links: Weak<UsedLinks>) {
    while let Some(used_links) = used_links.upgrade() {
        sleep(marker::CHECK_EVERY).await;
        // A failure is logged when a request meets it, and not once a second.
        if let Err(Error::Marker(_)) = used_links.check_marker().await {
            let _ = used_links.replace_a_dropped_marker().await;
        }
    }
}
