//! Behind a pooler, the store leaves no setting or prepared statement after a
//! transaction.

use deadpool_postgres::tokio_postgres::{self, NoTls};
use test_servers::{
    certificate::Certificate,
    database::{Database, add_trigger, count},
    pgbouncer::PgBouncer,
};

use super::open;
use crate::support::{
    SIGNED_ON, database, service::Service, traffic::assert_many_sign_on,
};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn even_if_the_poolers_own_entry_sets_what_we_set() {
    let database = database().await;
    let entry = format!(
        "pool_mode = transaction\ndefault_pool_size = 3\n[databases]\n\
         named = host=127.0.0.1 port={} dbname=postgres application_name=ours client_encoding=UTF8",
        database.port
    );
    let pgbouncer = PgBouncer::with(&database, &entry).await;
    let url = format!("{}?dbname=named&application_name=ours", pgbouncer.url);
    let store = open(&url).await;
    for _ in 0..5 {
        assert_many_sign_on(&store).await;
    }

    let (client, connection) = tokio_postgres::connect(&url, NoTls).await.unwrap();
    tokio::spawn(connection);
    let left_behind = "SELECT name FROM pg_prepared_statements UNION
        SELECT name FROM pg_settings WHERE source = 'session' AND name LIKE 'tcp%'";
    for _ in 0..10 {
        assert!(client.query_typed(left_behind, &[]).await.unwrap().is_empty());
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_direct_connection_is_known_with_or_without_tls_and_keeps_the_urls_keepalive() {
    let certificate = Certificate::for_name("127.0.0.1");
    let database = Database::with_tls(&certificate, "host", "pw").await;
    let tables = [
        bankmobile_sso::SharedReplayStore::POSTGRES_SCHEMA,
        "CREATE TABLE seen (idle text)",
    ];
    database.execute(&tables).await;
    let (client, note) = (
        database.connect().await,
        "INSERT INTO seen SELECT current_setting('tcp_keepalives_idle') FROM pg_prepared_statements LIMIT 1",
    );
    add_trigger(&client, "AFTER INSERT ON used_links FOR EACH ROW", note).await;
    for options in
        ["sslmode=disable", "sslmode=require", "options=-ctcp_keepalives_idle%3D77"]
    {
        let url =
            format!("postgres://demo:pw@127.0.0.1:{}/postgres?{options}", database.port);
        assert_eq!(
            Service::try_start_trusting(&certificate, &url).unwrap().reasons(1),
            [SIGNED_ON]
        );
    }
    assert_eq!(count(&client, "seen WHERE idle = '10'").await, 2);
    assert_eq!(count(&client, "seen WHERE idle = '77'").await, 1);
}
