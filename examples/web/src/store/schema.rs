//! Checks that the tables are ours, and creates those that are missing.

use bankmobile_sso::SharedReplayStore;
use tokio_postgres::error::SqlState;

use super::connecting::postgres::{Error, Pool, text};

/// One statement of `POSTGRES_SCHEMA`. The others would need the owner of `used_links`, and lock it.
const CREATE_MARKER: &str = include_str!("marker.sql").trim_ascii_end();

/// Returns a row if everything is in place, apart from the marker's table.
const HAS_SCHEMA: &str = "SELECT WHERE num_nulls(
    to_regclass('students'), to_regclass('sessions'),
    to_regclass('used_links'), to_regclass('used_links_keep_until')) = 0";

/// Instances that start together would otherwise race to create the same tables.
const TAKE_TURNS: &str = "SELECT pg_advisory_xact_lock(hashtext('bankmobile-sso-web schema'))";

const COLUMNS: [(&str, &str); 4] = [
    ("students", "{client_code, student_id, status}"),
    ("sessions", "{id_hash, client_code, student_id, expires_at}"),
    ("used_links", "{replay_key, keep_until}"),
    ("used_links_marker", "{files, written_by, since}"),
];
/// Returns a row if the table `$1` exists, but lacks one of the columns `$2` or requires another.
const IS_FOREIGN: &str = "SELECT FROM pg_attribute WHERE attrelid = to_regclass($1) AND attnum > 0
    HAVING NOT array_agg(attname::text) @> $2::text[] OR bool_or(
        attnotnull AND NOT atthasdef AND attidentity = '' AND attname <> ALL ($2::text[]))";

pub async fn check_and_create(pool: &Pool) -> Result<(), Error> {
    for (table, columns) in COLUMNS {
        if pool
            .query(IS_FOREIGN, &[text(&table), text(&columns)])
            .await?
            .is_some()
        {
            return Err(Error::ForeignTable(table));
        }
    }
    // Even `IF NOT EXISTS` needs the right to create, and locks a table that others are using.
    if pool.query(HAS_SCHEMA, &[]).await?.is_some() {
        return Ok(());
    }
    let statements = [
        include_str!("schema.sql"),
        SharedReplayStore::POSTGRES_SCHEMA,
    ];
    run_in_turn(pool, &statements.concat())
        .await
        .map_err(Error::in_schema)
}

/// While a restore is under way, other tables are missing too, and this leaves it alone. A role
/// that may not create the table does without.
pub async fn add_a_missing_marker(pool: &Pool) -> Result<(), Error> {
    let is_missing = format!("{HAS_SCHEMA} AND to_regclass('used_links_marker') IS NULL");
    if pool.query(&is_missing, &[]).await?.is_none() {
        return Ok(());
    }
    match run_in_turn(pool, CREATE_MARKER).await {
        Err(Error::Refused(SqlState::INSUFFICIENT_PRIVILEGE)) => Ok(()),
        outcome => outcome.map_err(Error::in_schema),
    }
}

pub async fn may_use_marker(pool: &Pool) -> Result<bool, Error> {
    let sql = "SELECT FROM unnest(ARRAY['SELECT', 'INSERT', 'DELETE']) AS name
               HAVING every(has_table_privilege(to_regclass('used_links_marker'), name))";
    Ok(pool.query(sql, &[]).await?.is_some())
}

/// What the tables' owner must run to give this role the marker, on one line.
pub async fn how_to_add_marker(pool: &Pool) -> Result<String, Error> {
    let row = pool.query("SELECT quote_ident(current_user)", &[]).await?;
    let role: String = row.ok_or(Error::NoRow)?.try_get(0)?;
    Ok(format!(
        "{CREATE_MARKER} GRANT SELECT, INSERT, DELETE ON used_links_marker TO {role};"
    ))
}

async fn run_in_turn(pool: &Pool, statements: &str) -> Result<(), Error> {
    pool.run(&format!("{TAKE_TURNS}; {statements}")).await
}
