//! Servers with the store's tables, instances on them, and links to redeem.

pub mod server;
pub mod service;
pub mod traffic;

use bankmobile_sso::SharedReplayStore;
pub use server_tests::links::*;
use test_servers::database::{Database, add_trigger};

pub const PARTITIONED: &str = "DROP TABLE used_links;
    CREATE TABLE used_links (replay_key text PRIMARY KEY, keep_until timestamptz NOT NULL)
        PARTITION BY RANGE (replay_key);
    CREATE TABLE early PARTITION OF used_links FOR VALUES FROM (MINVALUE) TO ('m');
    CREATE TABLE late PARTITION OF used_links FOR VALUES FROM ('m') TO (MAXVALUE)";
pub const GRANT: &str =
    "GRANT SELECT, INSERT, DELETE ON used_links, used_links_marker TO app";

/// Starts PostgreSQL with the store's tables. The role `app` has only the privileges that
/// the manual asks for.
pub async fn database() -> Database {
    database_with(SharedReplayStore::POSTGRES_SCHEMA).await
}

pub async fn database_with(tables: &str) -> Database {
    let database = Database::on_loopback();
    database.execute(&[tables, "CREATE ROLE app LOGIN", GRANT]).await;
    database
}

/// Starts PostgreSQL with `SERIALIZABLE` as its default isolation level. Inserts are
/// slowed down, so that the loser of a race always begins before the winner commits.
pub async fn database_that_is_serializable() -> Database {
    let database = database().await;
    let default =
        "ALTER DATABASE postgres SET default_transaction_isolation = serializable";
    database.execute(&[default]).await;
    let (client, inserts) =
        (database.connect().await, "AFTER INSERT ON used_links FOR EACH ROW");
    add_trigger(&client, inserts, "PERFORM pg_sleep(0.5)").await;
    database
}
