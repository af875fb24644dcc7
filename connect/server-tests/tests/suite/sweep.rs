//! How `tend` deletes expired rows from PostgreSQL.

use std::time::Duration;

use server_tests::plain::Instance;
use test_servers::database::{Database, add_trigger, count};
use tokio::time::timeout;

use crate::support::{CASE_7, GRANT, PARTITIONED, SIGNED_ON, USED, database, sign_on};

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
async fn a_clock_so_fast_that_a_row_may_be_gone_is_case_7() {
    let database = database().await;
    // The link lasts five minutes, and the margin is five more.
    set_clock_ahead(&database, 11).await;
    let (instance, link) = (Instance::new(&database.url_for("app")), sign_on("1", 5));
    instance.assert_names("PostgreSQL's clock is 6").await;
    assert_eq!(instance.reason(&link).await, CASE_7);
    set_clock_ahead(&database, 9).await;
    assert_eq!(instance.reason(&link).await, SIGNED_ON);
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
            let tending = timeout(Duration::from_secs(10), instance.store.tend());
            tending.await.expect("it does not wait").unwrap();
        }
        client.batch_execute(end).await.unwrap();
        running.store.tend().await.unwrap();
        assert_eq!(count(&client, "used_links").await, 1);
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
    test_servers::wait_until("it waits", async || count(&client, WAITING).await == 1)
        .await;
    for _ in 0..3 {
        let new = Instance::new(&database.url_for("app"));
        let tending = timeout(Duration::from_secs(10), new.store.tend());
        tending.await.expect("it does not wait").unwrap();
    }
    instance.assert_signs_on("1").await;
    assert_eq!(count(&client, WAITING).await, 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_backlog_that_one_statement_could_not_delete_in_time_is_cleared() {
    let database = database().await;
    let client = database.connect().await;
    database.execute(&[&EXPIRED_ROWS.replace("12000", "60000")]).await;
    // These rows take three seconds to delete, as millions would.
    let deletes =
        "AFTER DELETE ON used_links REFERENCING OLD TABLE AS gone FOR EACH STATEMENT";
    add_trigger(&client, deletes, "PERFORM pg_sleep(count(*) / 20000.0) FROM gone").await;
    crate::open::open(&database.url_for("app")).await;
    assert_eq!(count(&client, "used_links").await, 0);
}
