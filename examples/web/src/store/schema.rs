//! Checks that the tables are ours, and creates those that are missing.

use bankmobile_sso::SharedReplayStore;

use super::{StoreError, database::Database};

/// Returns a row if one of the tables `$1` is missing.
const LACKS_A_TABLE: &str =
    "SELECT FROM unnest($1::text[]) AS name WHERE to_regclass(name) IS NULL LIMIT 1";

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

pub async fn check_and_create(database: &Database, has_used_links: bool) -> Result<(), StoreError> {
    for (table, columns) in COLUMNS {
        if database
            .query(IS_FOREIGN, &[table, columns])
            .await?
            .is_some()
        {
            return Err(StoreError::ForeignTable(table));
        }
    }
    create(database, "{students, sessions}", include_str!("schema.sql")).await?;
    if has_used_links {
        let tables = "{used_links, used_links_marker}";
        create(database, tables, SharedReplayStore::POSTGRES_SCHEMA).await?;
    }
    Ok(())
}

async fn create(database: &Database, tables: &str, statements: &str) -> Result<(), StoreError> {
    // Even `IF NOT EXISTS` needs the right to create, and locks a table that others are using.
    if database.query(LACKS_A_TABLE, &[tables]).await?.is_none() {
        return Ok(());
    }
    let outcome = database.run(&format!("{TAKE_TURNS}; {statements}")).await;
    outcome.map_err(|error| StoreError::Schema(error.into()))
}
