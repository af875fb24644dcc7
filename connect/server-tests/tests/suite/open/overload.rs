//! More links than the connections can carry, and requests that fail one after another.

use std::time::{Duration, Instant};

use futures_util::future::join_all;
use test_servers::{
    database::{Database, add_trigger, count},
    proxy::Proxy,
    wait_until,
};

use super::open;
use crate::support::{
    CASE_7, SIGNED_ON, database, reason,
    traffic::{Traffic, assert_many_sign_on, new_link},
};

const OURS: &str = "pg_stat_activity WHERE usename = 'app'";

async fn with_slow_inserts() -> Database {
    let database = database().await;
    let each_row = "BEFORE INSERT ON used_links FOR EACH ROW";
    add_trigger(&database.connect().await, each_row, "PERFORM pg_sleep(0.4)").await;
    database
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_full_pool_is_named_and_maintenance_goes_first() {
    let database = with_slow_inserts().await;
    let store = open(&format!("{}?connection_limit=2", database.url_for("app"))).await;
    let _traffic = Traffic::start(&store, 100);
    let outcomes = join_all((0..50).map(|_| store.redeem(new_link()))).await;
    let error = outcomes.last().unwrap().as_ref().unwrap_err().to_string();
    assert!(
        error.contains("connection_limit") && !error.contains("cannot reach"),
        "{error}"
    );
    for _ in 0..30 {
        assert!(store.is_ready());
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_call_of_several_slow_requests_takes_six_seconds_in_all() {
    let database = database().await;
    let address = Proxy::to(database.port);
    let store = open(&address.postgres_url("app")).await;
    assert_many_sign_on(&store).await;
    // The call detects data loss, so it sends three requests. No single request times
    // out.
    add_trigger(
        &database.connect().await,
        "BEFORE INSERT ON used_links",
        "PERFORM pg_sleep(1.5)",
    )
    .await;
    let on_the_marker =
        "CREATE TRIGGER hook BEFORE INSERT ON used_links_marker EXECUTE FUNCTION hook()";
    database.execute(&[on_the_marker, "TRUNCATE used_links"]).await;
    address.delay_data(Duration::from_millis(200));
    let started = Instant::now();
    let error = store.redeem(new_link()).await.unwrap_err();
    assert!(started.elapsed() < Duration::from_secs(7), "{error}");
    assert!(error.to_string().contains("did not finish in time"), "{error}");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_plain_error_keeps_the_connections_and_is_named_every_time() {
    let database = database().await;
    let (store, client) =
        (open(&database.url_for("app")).await, database.connect().await);
    assert_many_sign_on(&store).await;
    database.execute(&["CREATE TABLE before AS SELECT pid FROM pg_stat_activity"]).await;
    database.execute(&["REVOKE INSERT ON used_links FROM app"]).await;
    for outcome in join_all((0..200).map(|_| store.redeem(new_link()))).await {
        let error = outcome.unwrap_err().to_string();
        assert!(error.contains("GRANT SELECT, INSERT, DELETE"), "{error}");
    }
    assert_eq!(count(&client, &format!("{OURS} AND pid IN (TABLE before)")).await, 8);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_connection_that_keeps_failing_is_replaced_so_that_a_roles_new_setting_counts()
{
    let database = Database::create();
    database.execute(&crate::manual::migration()).await;
    database.execute(&["CREATE ROLE app LOGIN IN ROLE sso_store"]).await;
    let store = bankmobile_sso_connect::open_lazy(&database.url_for("app")).unwrap();
    assert_eq!(reason(&store, &new_link()).await, CASE_7);
    database.execute(&["ALTER ROLE app SET search_path = sso"]).await;
    wait_until("it is ready", async || store.is_ready()).await;
}

/// The server counts a closed connection against the role's limit for a moment longer.
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_new_connection_waits_200_ms_after_one_was_closed() {
    let database = database().await;
    let (store, client) =
        (open(&database.url_for("app")).await, database.connect().await);
    let fail_once = "IF nextval('tries') = 1 THEN RAISE disk_full; END IF";
    database.execute(&["CREATE SEQUENCE tries; GRANT ALL ON tries TO app"]).await;
    add_trigger(&client, "BEFORE INSERT ON used_links FOR EACH ROW", fail_once).await;
    client.batch_execute("CREATE TABLE began AS SELECT now() AS at").await.unwrap();
    assert_eq!(reason(&store, &new_link()).await, CASE_7);
    assert_eq!(reason(&store, &new_link()).await, SIGNED_ON);
    let new = format!("{OURS} AND backend_start - (SELECT at FROM began)");
    assert_eq!(count(&client, &format!("{new} BETWEEN '0' AND '200 ms'")).await, 0);
    assert_ne!(count(&client, &format!("{new} > '200 ms'")).await, 0);
}
