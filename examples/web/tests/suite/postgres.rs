//! Several instances on one PostgreSQL, and what happens when it fails.

use std::{fs, os::unix::fs::symlink, thread};

use futures_util::future::join_all;
use test_servers::{
    database::{Database, add_trigger, count},
    pgbouncer::PgBouncer,
    wait_until,
};
use tokio_postgres::{Client, NoTls};

use crate::support::app::{App, SIGNS_ON, Server, cookie, issuer, link_dated_ahead, race};

async fn set_clock_ahead(client: &Client, minutes: i32) {
    let sql = format!(
        "ALTER DATABASE postgres SET search_path = public, pg_catalog;
         CREATE OR REPLACE FUNCTION public.now() RETURNS timestamptz
         RETURN pg_catalog.now() + interval '{minutes} minutes'"
    );
    client.batch_execute(&sql).await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_lets_exactly_one_of_200_concurrent_posts_sign_on() {
    let database = Database::create();
    // Started together, so that they also race to create the tables.
    let apps = thread::scope(|scope| {
        [(); 2]
            .map(|()| scope.spawn(|| database.start_app()))
            .map(|t| t.join().unwrap())
    });
    let winner = race(&apps).await;
    for app in &apps {
        let profile = app.get("/bank/profile", &cookie(&winner)).await;
        assert!(profile.text().await.unwrap().contains("12345678"));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_that_is_stopped_or_frozen_is_case_7_until_it_is_back() {
    let database = Database::create();
    let app = database.start_app();

    database.stop();
    app.assert_case_7(&link_dated_ahead(0)).await;
    database.start();
    app.assert_recovers().await;

    database.freeze();
    app.assert_case_7(&link_dated_ahead(30)).await;
    database.thaw();
    app.assert_recovers().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_lists_every_connection_under_the_programs_name() {
    let database = Database::create();
    let (_app, client) = (database.start_app(), database.connect().await);
    let named = "pg_stat_activity WHERE application_name";
    let ours = count(&client, &format!("{named} = 'bankmobile-sso-web'")).await;
    let others = count(&client, &format!("{named} !~ '^(bankmobile-sso-web)?$'")).await;
    assert!(ours > 0 && others == 0, "{ours} {others}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_gives_each_sample_its_case() {
    let database = Database::create();
    let app = database.start_app();
    for case in 1..=7 {
        app.present(&app.link_for(case).await).await;
        app.assert_last_logged_case(case);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_with_a_clock_that_steps_ahead_and_back_deletes_no_live_row() {
    let database = Database::create();
    let (app, client) = (database.start_app(), database.connect().await);
    let link = app.link_for(SIGNS_ON).await;
    let session = cookie(&app.present(&link).await);
    let dead = "INSERT INTO used_links VALUES ('dead', now() - interval '1 hour');
                INSERT INTO sessions VALUES ('dead', '', 'dead', now() - interval '1 hour')";
    client.batch_execute(dead).await.unwrap();

    database
        .execute(&["UPDATE sessions SET expires_at = least(expires_at, now() + '5 minutes')"])
        .await;
    set_clock_ahead(&client, 9).await;
    let _sweeps_as_it_starts = database.start_app();
    let is_swept = async || count(&client, "sessions WHERE student_id = 'dead'").await == 0;
    wait_until("the sweep has run", is_swept).await;
    set_clock_ahead(&client, 0).await;

    assert_eq!(app.present(&link).await.status(), 403);
    assert_eq!(app.get("/bank/profile", &session).await.status(), 200);
    assert_eq!(count(&client, "used_links").await, 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_errors_bring_no_student_id_into_the_log() {
    let database = Database::create();
    let (app, client) = (database.start_app(), database.connect().await);
    // PostgreSQL quotes the student ID in both errors: in the DETAIL of the failed constraint,
    // and in the main message of the trigger's failed cast.
    let constraint = "ALTER TABLE sessions ADD CHECK (student_id = '')";
    client.batch_execute(constraint).await.unwrap();
    assert_eq!(app.present(&link_dated_ahead(0)).await.status(), 503);
    let inserts = "BEFORE INSERT ON used_links FOR EACH ROW";
    add_trigger(&client, inserts, "PERFORM NEW.replay_key::integer").await;
    app.assert_case_7(&link_dated_ahead(1)).await;

    let log = app.log();
    assert!(!log.contains("12345678"), "{log}");
    assert!(log.contains("23514") && log.contains("22P02"), "{log}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_rows_of_format_version_1_keep_working() {
    let database = Database::create();
    let client = database.connect().await;
    client
        .batch_execute(include_str!("format_1.sql"))
        .await
        .unwrap();
    let app = database.start_app();

    let profile = app.get("/bank/profile", "bank_session=ab12").await;
    assert!(profile.text().await.unwrap().contains("stored-student"));
    let row = client.query_one(
        "SELECT keep_until - interval '5 minutes' FROM used_links",
        &[],
    );
    let used = issuer().link_at("stored-student", row.await.unwrap().get(0));
    assert_eq!(app.present(&used.unwrap()).await.status(), 403);
    let unused = issuer().link("stored-student").unwrap();
    assert_eq!(app.present(&unused).await.status(), 303);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_ends_a_session_on_every_instance() {
    let database = Database::create();
    let [first, second] = [database.start_app(), database.start_app()];
    for (n, next_link) in [(0, "junk".to_owned()), (10, link_dated_ahead(20))] {
        let session = cookie(&first.present(&link_dated_ahead(n)).await);
        second
            .present_with(&next_link, &[("cookie", &session)])
            .await;
        assert_eq!(first.get("/bank/profile", &session).await.status(), 403);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_session_of_the_same_id_at_another_school_is_not_the_students_own() {
    let database = Database::create();
    let (app, link) = (database.start_app(), link_dated_ahead(0));
    let session = cookie(&app.present(&link).await);
    let move_it = "UPDATE sessions SET client_code = 'other_college'";
    database
        .connect()
        .await
        .batch_execute(move_it)
        .await
        .unwrap();
    assert_eq!(
        app.present_with(&link, &[("cookie", &session)])
            .await
            .status(),
        403
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn postgres_behind_pgbouncer_lets_exactly_one_of_200_concurrent_posts_sign_on() {
    let database = Database::create();
    let pgbouncer = PgBouncer::start(&database, "transaction").await;
    race(&[pgbouncer.start_app(), pgbouncer.start_app()]).await;
    let (client, connection) = tokio_postgres::connect(&pgbouncer.url, NoTls)
        .await
        .unwrap();
    tokio::spawn(connection);
    let left_behind = client
        .query_typed("TABLE pg_prepared_statements", &[])
        .await;
    assert!(left_behind.unwrap().is_empty());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_role_that_may_only_use_rows_starts_while_the_tables_are_in_use() {
    let database = Database::create();
    drop(database.start_app());
    let client = database.connect().await;
    for sql in [
        "CREATE ROLE rows_only LOGIN;
         GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO rows_only",
        // Hold the lock that another instance holds during an insert. If start-up ran
        // `CREATE INDEX`, it would wait for this lock.
        "BEGIN; LOCK TABLE used_links IN ROW EXCLUSIVE MODE",
    ] {
        client.batch_execute(sql).await.unwrap();
    }
    for (seconds, user) in [(0, "user=demo"), (10, "user=rows_only")] {
        let url = database.url().replace("user=demo", user);
        let app = App::start(&[("DATABASE_URL", &url)]);
        assert_eq!(app.present(&link_dated_ahead(seconds)).await.status(), 303);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_password_is_in_no_message() {
    let database = Database::create();
    let host = database.socket_folder().replace('/', "%2F");
    let url = format!("postgres://demo:hunter2@{host}/postgres?sslmode=disable");
    for url in [
        format!("\"{url}\""),
        format!(" {url}"),
        url.replace("postgres:", "postgresql+asyncpg:"),
        // The server quotes the name of a database or role that it lacks.
        database
            .url()
            .replace("dbname=postgres", "dbname=demo:hunter2"),
        database.url().replace("user=demo", "user=demo:hunter2"),
    ] {
        let log = App::try_start(&[("DATABASE_URL", &url)]).err().unwrap();
        assert!(
            log.contains("DATABASE_URL") && !log.contains("hunter2"),
            "{log}"
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_connections_to_a_demoted_primary_are_replaced() {
    let (old, new) = (Database::create(), Database::create());
    drop(new.start_app());
    let address = format!("{}/address", old.socket_folder());
    symlink(old.socket_folder(), &address).unwrap();
    let app = App::start(&[(
        "DATABASE_URL",
        &format!("host='{address}' user=demo dbname=postgres"),
    )]);
    let fills_the_pool = link_dated_ahead(50);
    join_all((0..100).map(|_| app.present(&fills_the_pool))).await;

    let demote = [
        "ALTER SYSTEM SET default_transaction_read_only = on",
        "SELECT pg_reload_conf()",
        "SELECT pg_sleep(0.2)",
    ];
    old.execute(&demote).await;
    app.assert_case_7(&link_dated_ahead(0)).await;
    fs::remove_file(&address).unwrap();
    symlink(new.socket_folder(), &address).unwrap();
    app.assert_recovers().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_role_that_lacks_the_privileges_for_the_marker_is_told_so_and_does_not_start() {
    let database = Database::create();
    let role = "CREATE ROLE rows_only LOGIN;
        GRANT SELECT, INSERT, UPDATE, DELETE ON students, used_links, sessions TO rows_only";
    database
        .execute(&[include_str!("format_1.sql"), role])
        .await;
    let start = || App::try_start(&[("DATABASE_URL", &database.url_for("rows_only"))]);
    let log = start().err().unwrap();
    assert!(
        log.contains("start it once with a role that may create tables"),
        "{log}"
    );

    drop(database.start_app());
    let log = start().err().unwrap();
    assert!(
        log.contains("GRANT SELECT, INSERT, DELETE ON used_links_marker"),
        "{log}"
    );
    database
        .execute(&["GRANT SELECT, INSERT, DELETE ON used_links_marker TO rows_only"])
        .await;
    start().unwrap().use_a_link().await;
}
