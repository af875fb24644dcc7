//! Checks that the tables are ours, and creates those that are missing.

use std::time::Duration;

use bankmobile_sso::SharedReplayStore;
use bankmobile_sso_connect::internal::Postgres;

use super::StoreError;

const INSUFFICIENT_PRIVILEGE: &str = "42501";

/// One statement of `POSTGRES_SCHEMA`. The others would need the owner of `used_links`, and lock it.
const CREATE_MARKER: &str = include_str!("marker.sql").trim_ascii_end();

/// Returns a row if everything is in place, apart from the marker's table.
const HAS_SCHEMA: &str = "SELECT '' WHERE num_nulls(
    to_regclass('students'), to_regclass('sessions'),
    to_regclass('used_links'), to_regclass('used_links_keep_until')) = 0";

const LACKS_MARKER: &str = "SELECT '' WHERE to_regclass('used_links_marker') IS NULL";

/// Instances that start together would otherwise race to create the same tables.
const TAKE_TURNS: &str = "SELECT pg_advisory_xact_lock(hashtext('bankmobile-sso-web schema'))";

const COLUMNS: [(&str, &str); 4] = [
    ("students", "{client_code, student_id, status}"),
    ("sessions", "{id_hash, client_code, student_id, expires_at}"),
    ("used_links", "{replay_key, keep_until}"),
    ("used_links_marker", "{files, written_by, since}"),
];
/// Returns a row if the table `$1` exists, but lacks one of the columns `$2` or requires another.
const IS_FOREIGN: &str =
    "SELECT '' FROM pg_attribute WHERE attrelid = to_regclass($1) AND attnum > 0
    HAVING NOT array_agg(attname::text) @> $2::text[] OR bool_or(
        attnotnull AND NOT atthasdef AND attidentity = '' AND attname <> ALL ($2::text[]))";

pub async fn check_and_create(postgres: &Postgres) -> Result<(), StoreError> {
    for (table, columns) in COLUMNS {
        if postgres
            .query(IS_FOREIGN, &[table, columns])
            .await?
            .is_some()
        {
            return Err(StoreError::ForeignTable(table));
        }
    }
    // Even `IF NOT EXISTS` needs the right to create, and locks a table that others are using.
    if holds(postgres, HAS_SCHEMA).await? {
        return Ok(());
    }
    let (ours, the_stores) = (
        include_str!("schema.sql"),
        SharedReplayStore::POSTGRES_SCHEMA,
    );
    let statements = format!("{TAKE_TURNS}; {ours}{the_stores}");
    postgres.run(statements).await.map_err(StoreError::Schema)
}

/// While a restore is under way, other tables are missing too, and this leaves it alone. A role
/// that may not create the table does without.
pub async fn add_a_missing_marker(postgres: &Postgres) -> Result<(), StoreError> {
    if !holds(postgres, LACKS_MARKER).await? || !holds(postgres, HAS_SCHEMA).await? {
        return Ok(());
    }
    match postgres.run(format!("{TAKE_TURNS}; {CREATE_MARKER}")).await {
        Err(error) if error.sqlstate() == Some(INSUFFICIENT_PRIVILEGE) => Ok(()),
        outcome => outcome.map_err(StoreError::Schema),
    }
}

/// A restore from an old dump leaves it missing. The replay store logs that, and any outage.
pub async fn keep_the_markers_table(postgres: Postgres) {
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        let _ = add_a_missing_marker(&postgres).await;
    }
}

pub async fn may_use_marker(postgres: &Postgres) -> Result<bool, StoreError> {
    let sql = "SELECT '' FROM unnest(ARRAY['SELECT', 'INSERT', 'DELETE']) AS name
               HAVING every(has_table_privilege(to_regclass('used_links_marker'), name))";
    holds(postgres, sql).await
}

/// What the tables' owner must run to give this role the marker, on one line.
pub async fn how_to_add_marker(postgres: &Postgres) -> Result<String, StoreError> {
    let role = postgres
        .query("SELECT quote_ident(current_user)", &[])
        .await?;
    let role = role.unwrap_or_default();
    Ok(format!(
        "{CREATE_MARKER} GRANT SELECT, INSERT, DELETE ON used_links_marker TO {role};"
    ))
}

async fn holds(postgres: &Postgres, condition: &'static str) -> Result<bool, StoreError> {
    Ok(postgres.query(condition, &[]).await?.is_some())
}
