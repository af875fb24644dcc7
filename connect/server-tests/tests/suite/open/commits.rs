//! A commit that waits for a missing standby is cancelled, however the store is connected.

use std::{fs, time::Duration};

use bankmobile_sso::SharedReplayStore;
use test_servers::{
    certificate::Certificate,
    database::{Database, count},
    pgbouncer::PgBouncer,
    wait_until,
};
use tokio::time::{sleep, timeout};

use super::open;
use crate::support::{
    CASE_7, database,
    service::Service,
    traffic::{Traffic, new_link},
};

const WAITING: &str = "pg_stat_activity WHERE wait_event = 'SyncRep'";

async fn wait_for_the_standby(database: &Database, name: &str) {
    let set = format!("ALTER SYSTEM SET synchronous_standby_names = '{name}'");
    database.execute(&[&set, "SELECT pg_reload_conf()", "SELECT pg_sleep(0.5)"]).await;
}

async fn assert_commits_are_cancelled(mut service: Service, database: &Database) {
    let client = database.connect().await;
    wait_for_the_standby(database, "missing").await;
    assert_eq!(service.reasons(3), [CASE_7; 3]);
    wait_until("no backend waits", async || count(&client, WAITING).await == 0).await;
    assert!(!service.whole_log().contains("cannot cancel"), "{:#?}", service.log());
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn under_traffic_they_never_take_more_than_the_limit() {
    let database = database().await;
    database.execute(&["ALTER ROLE app CONNECTION LIMIT 8"]).await;
    let store = open(&database.url_for("app")).await;
    let traffic = Traffic::start(&store, 150);
    wait_for_the_standby(&database, "missing").await;
    sleep(Duration::from_secs(8)).await;
    wait_for_the_standby(&database, "").await;
    traffic.assert_works_within(3).await;
    assert!(!database.log().contains("too many connections"));
    assert!(database.log().contains("canceling wait for synchronous replication"));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_commit_whose_caller_has_given_up_is_cancelled() {
    let database = database().await;
    let (store, client) =
        (open(&database.url_for("app")).await, database.connect().await);
    wait_for_the_standby(&database, "missing").await;
    timeout(Duration::from_secs(1), store.redeem(new_link())).await.unwrap_err();
    assert_eq!(count(&client, WAITING).await, 1);
    wait_until("no backend waits", async || count(&client, WAITING).await == 0).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn over_tcp_with_or_without_tls() {
    let certificate = Certificate::for_name("localhost");
    for (connections, mode) in [("hostssl", "verify-full"), ("host", "prefer")] {
        let database = Database::with_tls(&certificate, connections, "hunter2").await;
        database.execute(&[SharedReplayStore::POSTGRES_SCHEMA]).await;
        let url = format!(
            "host=localhost hostaddr=127.0.0.1 port={} user=demo password=hunter2 \
             dbname=postgres sslmode={mode}",
            database.port
        );
        let service = Service::try_start_trusting(&certificate, &url).unwrap();
        assert_commits_are_cancelled(service, &database).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn behind_pgbouncer() {
    let database = database().await;
    let pgbouncer = PgBouncer::start(&database, "transaction").await;
    assert_commits_are_cancelled(Service::start(&pgbouncer.url), &database).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn behind_pgbouncer_with_tls() {
    let (database, certificate) = (database().await, Certificate::for_name("127.0.0.1"));
    let pgbouncer = PgBouncer::with_tls(&database, &certificate).await;
    let service = Service::try_start_trusting(&certificate, &pgbouncer.url).unwrap();
    assert_commits_are_cancelled(service, &database).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_cancel_that_fails_is_logged() {
    let database = database().await;
    let mut service = Service::start(&database.url_for("app"));
    // Open a second connection, in case a maintenance pass is using the first.
    service.reasons(40);
    wait_for_the_standby(&database, "missing").await;
    let socket = format!("{}/.s.PGSQL.{}", database.socket_folder(), database.port);
    fs::remove_file(socket).unwrap();
    assert_eq!(service.reasons(1), [CASE_7]);
    service.wait_for_the_log("cannot cancel").await;
}
