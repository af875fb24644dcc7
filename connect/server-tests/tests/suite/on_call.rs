//! Causes each event in the "On call" table of docs/operations.md, and checks that the
//! log has the words which that row quotes.

use std::time::Duration;

use bankmobile_sso::SharedReplayStore;
use test_servers::{
    certificate::Certificate,
    database::{Database, add_trigger},
    pgbouncer::PgBouncer,
    wait_until,
};

use crate::{
    open::open,
    support::{CASE_7, SIGNED_ON, database, service::Service, traffic::Traffic},
};

const MANUAL: &str = include_str!("../../../../docs/operations.md");

async fn start() -> (Database, Service) {
    let database =
        Database::with_tls(&Certificate::for_name("x"), "host", "hunter2").await;
    database.execute(&[SharedReplayStore::POSTGRES_SCHEMA]).await;
    let url = format!("postgres://demo:hunter2@127.0.0.1:{}/postgres", database.port);
    let service = Service::start(&url);
    service.wait_for_the_log("starts afresh").await;
    assert!(!service.whole_log().contains("lost records"));
    (database, service)
}

async fn assert_logs_the_row(service: &Service, event: &str) {
    let row = MANUAL.lines().find(|line| line.starts_with(&format!("| {event}")));
    let cell = row.unwrap().split('|').nth(2).unwrap();
    assert!(cell.contains('`'), "{cell}");
    for words in cell.split('`').skip(1).step_by(2) {
        wait_until(words, async || service.log().concat().contains(words)).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_clean_restart() {
    let (database, mut service) = start().await;
    database.stop();
    assert_eq!(service.reasons(1), [CASE_7]);
    database.start();
    assert_logs_the_row(&service, "Restart").await;
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert_eq!(service.reasons(1), [SIGNED_ON]);
    service.wait_for_the_log("has recovered").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_crash() {
    let (database, mut service) = start().await;
    database.crash();
    assert_eq!(service.reasons(1), [CASE_7]);
    database.start();
    assert_logs_the_row(&service, "Restart").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_frozen_server() {
    let (database, service) = start().await;
    database.freeze();
    assert_logs_the_row(&service, "Frozen").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_changed_password() {
    let (database, mut service) = start().await;
    database.execute(&["ALTER ROLE demo PASSWORD 'another'"]).await;
    assert_eq!(service.reasons(40), [SIGNED_ON; 40]);
    let end_connections = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE client_addr IS NOT NULL";
    database.execute(&[end_connections]).await;
    assert_logs_the_row(&service, "Changed password").await;
    database.execute(&["ALTER ROLE demo PASSWORD 'hunter2'"]).await;
    tokio::time::sleep(Duration::from_secs(1)).await;
    assert_eq!(service.reasons(1), [SIGNED_ON]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_restore() {
    let (database, service) = start().await;
    database.take_a_cold_backup();
    database.restore_the_backup();
    assert_logs_the_row(&service, "Restore").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn overload() {
    let (database, mut service) = start().await;
    let each_row = "BEFORE INSERT ON used_links FOR EACH ROW";
    add_trigger(&database.connect().await, each_row, "PERFORM pg_sleep(0.5)").await;
    assert!(service.reasons(100).contains(&CASE_7.to_owned()));
    assert_logs_the_row(&service, "Overload").await;
    assert_eq!(service.reasons(1), [SIGNED_ON]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL and faketime"]
async fn a_wrong_clock() {
    let (mut database, mut service) = start().await;
    for (clock, words, reason) in
        [(Some("-330"), "330 s behind", CASE_7), (None, "has recovered", SIGNED_ON)]
    {
        database.stop();
        database.clock = clock;
        database.start();
        service.wait_for_the_log(words).await;
        assert_eq!(service.reasons(1), [reason]);
    }
    assert_logs_the_row(&service, "Wrong clock").await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn a_restart_behind_pgbouncer_with_the_manuals_setting() {
    let database = database().await;
    let setting = MANUAL.split('`').find(|text| text.starts_with("server_login_retry"));
    let settings = format!("pool_mode = transaction\n{}", setting.unwrap());
    let pgbouncer = PgBouncer::with(&database, &settings).await;
    let traffic = Traffic::start(&open(&pgbouncer.url).await, 20);
    database.stop();
    tokio::time::sleep(Duration::from_secs(2)).await;
    database.start();
    traffic.assert_works_within(5).await;
}
