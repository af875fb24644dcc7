//! Checks that existing tables have the expected columns, and creates the missing tables.

use bankmobile_sso::SharedReplayStore;

use super::{StoreError, database::Database};

/// Returns a row if any table in the array `$1` is missing.
const ANY_TABLE_MISSING: &str =
    "SELECT FROM unnest($1::text[]) AS name WHERE to_regclass(name) IS NULL LIMIT 1";

/// Takes a lock until the transaction ends. Without it, instances that start together would race
/// to create the same tables.
const LOCK_SCHEMA: &str = "SELECT pg_advisory_xact_lock(hashtext('bankmobile-sso-web schema'))";

/// Each table's name and its required columns. The columns are written as a PostgreSQL array.
const COLUMNS: [(&str, &str); 4] = [
    ("students", "{client_code, student_id, status}"),
    ("sessions", "{id_hash, client_code, student_id, expires_at}"),
    ("used_links", "{replay_key, keep_until}"),
    ("used_links_marker", "{files, written_by, since}"),
];

/// Returns a row if the table `$1` exists but this service cannot use it. Either the table lacks a
/// column listed in `$2`, or it has an extra `NOT NULL` column with no default.
const HAS_WRONG_COLUMNS: &str =
    "SELECT '' FROM pg_attribute WHERE attrelid = to_regclass($1) AND attnum > 0
    HAVING NOT array_agg(attname::text) @> $2::text[] OR bool_or(
        attnotnull AND NOT atthasdef AND attidentity = '' AND attname <> ALL ($2::text[]))";

/// Checks the columns of the existing tables, and creates the missing tables. The tables for used
/// links are created only if `has_used_links` is true.
pub async fn check_and_create(database: &Database, has_used_links: bool) -> Result<(), StoreError> {
    for (table, columns) in COLUMNS {
        if database
            .query(HAS_WRONG_COLUMNS, &[table, columns])
            .await?
            .is_some()
        {
            return Err(StoreError::WrongColumns(table));
        }
    }
    create(database, "{students, sessions}", include_str!("schema.sql")).await?;
    if has_used_links {
        let tables = "{used_links, used_links_marker}";
        create(database, tables, SharedReplayStore::POSTGRES_SCHEMA).await?;
    }
    Ok(())
}

/// Runs `statements` if any of `tables` is missing.
async fn create(database: &Database, tables: &str, statements: &str) -> Result<(), StoreError> {
    // Skip the statements if the tables exist. Even `CREATE … IF NOT EXISTS` needs privileges that
    // the service's role may not have, and it can lock a table that other instances are using.
    if database
        .query(ANY_TABLE_MISSING, &[tables])
        .await?
        .is_none()
    {
        return Ok(());
    }
    let outcome = database
        .execute_batch(&format!("{LOCK_SCHEMA}; {statements}"))
        .await;
    outcome.map_err(|error| StoreError::Schema(error.into()))
}
