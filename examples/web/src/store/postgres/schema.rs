//! Creates the tables that are missing.

use tokio_postgres::error::SqlState;

use super::{error::Error, pool::Pool};

const ADD_MARKER: &str = include_str!("../add_marker.sql");

/// Returns a row if all of `schema.sql` is in place, apart from the marker's table.
const HAS_SCHEMA: &str = "SELECT WHERE num_nulls(
    to_regclass('students'), to_regclass('sessions'),
    to_regclass('used_links'), to_regclass('used_links_keep_until')) = 0";

/// Instances that start together would otherwise race to create the same tables.
const TAKE_TURNS: &str = "SELECT pg_advisory_xact_lock(hashtext('bankmobile-sso-web schema'))";

pub async fn is_in_place(pool: &Pool) -> Result<bool, Error> {
    Ok(pool.query(HAS_SCHEMA, &[]).await?.is_some())
}

/// A new table for the marker is empty, which counts as a loss.
pub async fn create(pool: &Pool) -> Result<(), Error> {
    let creating = run_in_turn(pool, include_str!("../schema.sql"));
    creating.await.map_err(Error::in_schema)
}

/// For a database that has never had a marker. A role that may not create it does without.
pub async fn add_marker(pool: &Pool) -> Result<(), Error> {
    match run_in_turn(pool, ADD_MARKER).await {
        Err(error) if error.is(&SqlState::INSUFFICIENT_PRIVILEGE) => Ok(()),
        outcome => outcome.map_err(Error::in_schema),
    }
}

/// What the tables' owner must run to give this role the marker, on one line.
pub async fn how_to_add_marker(pool: &Pool) -> Result<String, Error> {
    let row = pool.query("SELECT quote_ident(current_user)", &[]).await?;
    let role: String = row.ok_or(Error::NoRow)?.try_get(0)?;
    let lines = ADD_MARKER.lines().filter(|line| !line.starts_with("--"));
    let create = lines.map(str::trim).collect::<Vec<_>>().join(" ");
    Ok(format!(
        "{create} GRANT SELECT, INSERT, DELETE ON used_links_marker TO {role};"
    ))
}

async fn run_in_turn(pool: &Pool, statements: &str) -> Result<(), Error> {
    let transaction = pool.begin().await?;
    transaction.run(TAKE_TURNS).await?;
    transaction.run(statements).await?;
    transaction.commit().await
}
