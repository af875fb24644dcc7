//! How `tend` deletes expired rows from PostgreSQL.

use std::time::Duration;

use server_tests::plain::Instance;
use test_servers::{
    database::{Database, add_trigger, count},
    wait_until,
};
use tokio::time::timeout;

use crate::support::{
    GRANT, PARTITIONED, SIGNED_ON, USED, database, reason, service::Service,
    traffic::new_link,
};

const EXPIRED_ROWS: &str = "INSERT INTO used_links
    SELECT n::text, now() - interval '1 day' FROM generate_series(1, 12000) n";
const WAITING: &str = "pg_stat_activity WHERE wait_event_type = 'Lock'";

async fn set_clock_ahead(database: &Database, minutes: i32) {
    let sql = format!(
        "ALTER DATABASE postgres SET search_path = public, pg_catalog;
         CREATE OR REPLACE FUNCTION public.now() RETURNS timestamptz LANGUAGE sql STABLE
         AS $$ SELECT pg_catalog.now() + interval '{minutes} minutes' $$"
    );
    database.execute(&[&sql]).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_row_goes_ten_minutes_after_its_time_by_both_clocks_in_any_partition() {
    let database = database().await;
    database.execute(&[PARTITIONED, GRANT]).await;
    let client = database.connect().await;
    for (minutes_ahead, kept, gone) in [(0, 9, 11), (8, 9, 11), (-60, 69, 71)] {
        let rows = format!(
            "TRUNCATE used_links; INSERT INTO used_links VALUES
             ('young', pg_catalog.now() - interval '{kept} minutes'),
             ('dead', pg_catalog.now() - interval '{gone} minutes')"
        );
        database.execute(&[&rows]).await;
        set_clock_ahead(&database, minutes_ahead).await;
        Instance::new(&database.url_for("app")).store.tend().await.unwrap();
        assert_eq!([count(&client, "early").await, count(&client, "late").await], [0, 1]);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn rows_that_a_users_clean_up_has_locked_make_no_one_wait_and_are_swept_later() {
    let database = database().await;
    let (running, client) =
        (Instance::ready(&database.url_for("app")).await, database.connect().await);
    let used = running.use_a_link("1").await;
    let clean_up = "BEGIN; SAVEPOINT as_psql_may;
        DELETE FROM used_links WHERE keep_until < now(); RELEASE as_psql_may";
    for end in ["ROLLBACK", "COMMIT"] {
        database.execute(&[EXPIRED_ROWS]).await;
        client.batch_execute(clean_up).await.unwrap();
        for instance in [&Instance::new(&database.url_for("app")), &running] {
            let pass = timeout(Duration::from_secs(10), instance.store.tend());
            pass.await.expect("it does not wait").unwrap();
        }
        client.batch_execute(end).await.unwrap();
        wait_until("they are swept", async || {
            running.store.tend().await.unwrap();
            count(&client, "used_links").await == 1
        })
        .await;
        assert_eq!(running.reason(&used).await, USED);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn while_one_sweep_waits_no_other_does() {
    let database = database().await;
    let (instance, client) =
        (Instance::ready(&database.url_for("app")).await, database.connect().await);
    let wait = "PERFORM pg_advisory_xact_lock(1)";
    add_trigger(&client, "AFTER DELETE ON used_links FOR EACH ROW", wait).await;
    let hold = format!("{EXPIRED_ROWS}; SELECT pg_advisory_lock(1)");
    client.batch_execute(&hold).await.unwrap();

    let stuck = instance.store.clone();
    tokio::spawn(async move { stuck.tend().await });
    wait_until("it waits", async || count(&client, WAITING).await == 1).await;
    for _ in 0..3 {
        let new = Instance::new(&database.url_for("app"));
        let pass = timeout(Duration::from_secs(10), new.store.tend());
        pass.await.expect("it does not wait").unwrap();
    }
    instance.assert_signs_on("1").await;
    assert_eq!(count(&client, WAITING).await, 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_backlog_that_is_slow_to_delete_is_cleared_and_is_no_outage() {
    for (rows, seconds_each) in [(6000, 0.001), (120, 0.025)] {
        let database = database().await;
        let (url, client) = (database.url_for("app"), database.connect().await);
        let (store, service) = (crate::open::open(&url).await, Service::start(&url));
        let deletes =
            "AFTER DELETE ON used_links REFERENCING OLD TABLE AS gone FOR EACH STATEMENT";
        let pause = format!("PERFORM pg_sleep(count(*) * {seconds_each}) FROM gone");
        add_trigger(&client, deletes, &pause).await;
        database.execute(&[&EXPIRED_ROWS.replace("12000", &rows.to_string())]).await;
        wait_until("they are swept", async || {
            assert_eq!(reason(&store, &new_link()).await, SIGNED_ON);
            assert!(store.is_ready());
            count(&client, "used_links WHERE keep_until < now()").await == 0
        })
        .await;
        assert!(!service.log().concat().contains("unavailable"), "{:?}", service.log());
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_sweep_that_cannot_work_is_logged_once_and_links_go_on() {
    let database = database().await;
    let url = database.url_for("app");
    let (store, mut service) = (crate::open::open(&url).await, Service::start(&url));
    database.execute(&["REVOKE DELETE ON used_links FROM app"]).await;
    service.wait_for_the_log("DELETE ON used_links").await;
    tokio::time::sleep(Duration::from_secs(2)).await;
    assert!(store.is_ready() && service.reasons(1) == [SIGNED_ON]);
    let log = service.log().concat();
    assert!(
        log.matches("DELETE ON").count() == 1 && !log.contains("unavailable"),
        "{log}"
    );
}
