//! What the example adds around the shared store when records are lost: its log, its tables, and
//! its fallback for a role with no marker. The store's own tests are in connect/server-tests.

use std::time::Duration;

use test_servers::{database::Database, pgbouncer::PgBouncer, redis::Redis};

use crate::support::app::{App, Server, link_dated_ahead};

const FORMAT_1: &str = include_str!("format_1.sql");
const FORMAT_4: &str = include_str!("format_4.sql");
const ROWS_ONLY: &str = "CREATE ROLE rows_only LOGIN;
    REVOKE CREATE ON SCHEMA public FROM PUBLIC;
    GRANT SELECT, INSERT, UPDATE, DELETE ON students, used_links, sessions TO rows_only";

fn start_rows_only_app(database: &Database) -> App {
    let url = database.url().replace("user=demo", "user=rows_only");
    App::start(&[("DATABASE_URL", &url)])
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn postgres_behind_pgbouncer_notices_a_loss_before_the_next_student_comes() {
    let database = Database::create();
    let pgbouncer = PgBouncer::start(&database, "transaction").await;
    let app = pgbouncer.start_app();
    database.execute(&["TRUNCATE used_links"]).await;
    app.assert_notices_the_loss_by_itself().await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_loss_is_noticed_before_the_next_student_comes() {
    let redis = Redis::create();
    let app = redis.start_app();
    redis.run::<()>(&["FLUSHALL"]);
    app.assert_notices_the_loss_by_itself().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_gets_a_dropped_marker_back_from_a_running_instance() {
    let database = Database::create();
    let app = database.start_app();
    let used = app.use_a_link().await;
    database
        .execute(&["TRUNCATE used_links; DROP TABLE used_links_marker"])
        .await;
    app.assert_survives_the_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_that_loses_rows_while_no_instance_runs_revives_no_link() {
    for loss in [
        "TRUNCATE used_links",
        "TRUNCATE used_links; DROP TABLE used_links_marker",
        "DROP TABLE used_links",
        "DROP SCHEMA public CASCADE; CREATE SCHEMA public",
    ] {
        let database = Database::create();
        let used = database.start_app().use_a_link().await;
        database.execute(&[loss]).await;
        database.start_app().assert_survives_the_loss(&used).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_refuses_nothing_for_format_4_a_second_instance_or_a_clean_restart() {
    let database = Database::create();
    database.execute(&[FORMAT_1, FORMAT_4]).await;
    let [a, b, c] = [-30, -20, -10].map(link_dated_ahead);
    let first = database.start_app();
    assert_eq!(first.present(&a).await.status(), 303);
    let second = database.start_app();
    assert_eq!(second.present(&b).await.status(), 303);

    database.stop();
    database.start();
    assert_eq!(first.present(&c).await.status(), 303);
    for log in [first.log(), second.log()] {
        assert!(!log.contains("lost"), "{log}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_role_that_cannot_create_the_marker_works_and_logs_what_to_run() {
    let database = Database::create();
    database.execute(&[FORMAT_1, ROWS_ONLY]).await;
    let app = start_rows_only_app(&database);
    let link = link_dated_ahead(-20);
    assert_eq!(app.present(&link).await.status(), 303);
    assert_eq!(app.present(&link).await.status(), 403);

    let log = app.log();
    assert_eq!(log.matches("revive used links").count(), 1, "{log}");
    let statement = log.lines().find_map(|line| line.split_once("run: "));
    database.execute(&[statement.unwrap().1]).await;
    app.wait_for_losses(1).await;
    assert_eq!(app.present(&link).await.status(), 403);
    tokio::time::sleep(Duration::from_secs(1)).await;
    let used = app.use_a_link().await;
    database.execute(&["TRUNCATE used_links"]).await;
    app.assert_survives_the_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_that_takes_the_marker_away_from_a_running_instance_is_case_7() {
    let database = Database::create();
    drop(database.start_app());
    let grant = "GRANT SELECT, INSERT, DELETE ON used_links_marker TO rows_only";
    database.execute(&[ROWS_ONLY, grant]).await;
    let app = start_rows_only_app(&database);
    let used = app.use_a_link().await;

    let loss = "REVOKE ALL ON used_links_marker FROM rows_only; TRUNCATE used_links";
    database.execute(&[loss]).await;
    app.assert_case_7(&used).await;
    app.assert_logged("used_links_marker");
    database.execute(&[grant]).await;
    app.assert_survives_the_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_that_an_earlier_release_upgrades_again_after_a_loss_misleads_no_instance() {
    let database = Database::create();
    database.execute(&[FORMAT_1]).await;
    let app = database.start_app();
    let used = app.use_a_link().await;
    let loss = format!("TRUNCATE used_links; DROP TABLE used_links_marker; {FORMAT_4}");
    database.execute(&[&loss]).await;
    app.assert_survives_the_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_marker_that_was_logged_from_the_start_is_case_7() {
    let database = Database::create();
    let log_it = FORMAT_4.replace("UNLOGGED", "");
    database.execute(&[FORMAT_1, &log_it]).await;
    let app = database.start_app();
    app.assert_case_7(&link_dated_ahead(0)).await;
    app.assert_logged("must be unlogged");
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_takes_a_right_away_from_a_running_instance_is_case_7() {
    for command in ["info", "eval", "get"] {
        let redis = Redis::create();
        let app = redis.start_app();
        let used = app.use_a_link().await;
        redis.run::<()>(&["ACL", "SETUSER", "default", &format!("-{command}")]);
        redis.run::<()>(&["FLUSHALL"]);
        app.assert_case_7(&used).await;
        app.assert_logged(&command.to_uppercase());
        redis.run::<()>(&["ACL", "SETUSER", "default", "+@all"]);
        app.assert_survives_the_loss(&used).await;
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_may_evict_is_case_7_and_then_a_loss_even_with_no_marker() {
    let redis = Redis::create();
    redis.run::<()>(&["ACL", "SETUSER", "default", "-eval"]);
    let app = redis.start_app();
    let used = app.use_a_link().await;

    redis.set("maxmemory-policy", "allkeys-lru");
    redis.run::<()>(&["FLUSHALL"]);
    app.assert_case_7(&link_dated_ahead(30)).await;
    app.assert_logged("allkeys-lru");
    redis.set("maxmemory-policy", "noeviction");
    assert_eq!(app.present(&used).await.status(), 403);
    app.assert_recovers().await;
}
