//! The errors of `open` and `redeem` name their cause, and show no password or student
//! ID.

use std::{error::Error, iter, time::Duration};

use bankmobile_sso::{SharedReplayStore, SharedStoreError, ValidationError};
use test_servers::{
    certificate::Certificate,
    database::{Database, add_trigger},
    pgbouncer::PgBouncer,
    redis::Redis,
};

use super::open;
use crate::support::{
    CASE_7, GRANT, database,
    server::{Server, on_both_servers},
    traffic::{assert_many_sign_on, new_link},
};

#[track_caller]
fn assert_says(error: &dyn Error, words: &str) {
    assert!(error.to_string().contains(words), "{words}: {error}");
    for cause in iter::successors(Some(error), |&cause| cause.source()) {
        let text = format!("{cause} {cause:?}");
        assert!(!text.contains("hunter2") && !text.contains("secret"), "{text}");
    }
}

async fn assert_open_says(url: &str, words: &str) {
    assert_says(&bankmobile_sso_connect::open(url).await.unwrap_err(), words);
}

async fn assert_case_7_says(store: &SharedReplayStore, words: &str) {
    let error = store.redeem(new_link()).await.unwrap_err();
    assert_eq!(error.reason(), CASE_7);
    assert_says(&error, words);
}

async fn assert_both_say(store: &SharedReplayStore, url: &str, words: &str) {
    tokio::join!(assert_case_7_says(store, words), assert_open_says(url, words));
}

on_both_servers! {
    "needs PostgreSQL and Redis":
    a_server_that_has_stopped,
    a_server_that_is_frozen,
}

async fn a_server_that_has_stopped(server: Server) {
    let url = server.url();
    let store = open(&url).await;
    drop(server);
    assert_both_say(&store, &url, "nothing listens").await;
}

async fn a_server_that_is_frozen(server: Server) {
    let store = open(&server.url()).await;
    server.freeze();
    assert_both_say(&store, &server.url(), "did not answer in time").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_that_refuses_the_connection() {
    let database =
        Database::with_tls(&Certificate::for_name("x"), "host", "hunter2").await;
    database.execute(&[SharedReplayStore::POSTGRES_SCHEMA]).await;
    let url = format!("postgres://demo:hunter2@127.0.0.1:{}/postgres", database.port);
    assert_open_says(&url.replace(":hunter2", ""), "needs a password").await;
    // The server quotes the name of a database or role that it lacks.
    assert_open_says(&format!("{url}hunter2"), "no such database").await;
    assert_open_says(&database.url_for("hunter2"), "role is unknown").await;

    let (store, server) = (open(&url).await, Server::Postgres(database));
    server.execute("ALTER ROLE demo PASSWORD 'another'").await;
    server.close_every_connection().await;
    assert_both_say(&store, &url, "password is wrong").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_that_has_too_many_connections() {
    let server = Server::postgres().await;
    let store = open(&server.url()).await;
    server.execute("ALTER ROLE app CONNECTION LIMIT 0").await;
    server.close_every_connection().await;
    assert_both_say(&store, &server.url(), "too many connections").await;

    // A later outage must not be blamed on the earlier failed handshake.
    server.freeze();
    tokio::time::sleep(Duration::from_millis(500)).await;
    assert_case_7_says(&store, "did not answer in time").await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_call_at_the_end_of_a_long_queue_gets_the_cause_of_those_ahead() {
    let server = Server::postgres().await;
    let address = test_servers::proxy::Proxy::to(server.port());
    let store = open(&server.url_through(&address)).await;
    address.delay_handshakes(Duration::from_secs(1));
    server.execute("ALTER ROLE app CONNECTION LIMIT 0").await;
    server.close_every_connection().await;
    let calls = (0..100).map(|_| assert_case_7_says(&store, "too many connections"));
    futures_util::future::join_all(calls).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn pgbouncer_that_refuses_the_connection() {
    let database = database().await;
    let pgbouncer = PgBouncer::start(&database, "transaction").await;
    assert_open_says(&format!("{}hunter2", pgbouncer.url), "no such database").await;
    let stranger = pgbouncer.url.replace("demo@", "hunter2@");
    assert_open_says(&stranger, "the role or its password is wrong").await;
    let with_options = format!("{}?options=-cwork_mem%3D1MB", pgbouncer.url);
    assert_open_says(&with_options, "does not accept the URL's options").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn pgbouncer_that_has_too_many_connections() {
    let database = database().await;
    let pgbouncer = PgBouncer::with(&database, "max_client_conn = 1").await;
    let _takes_the_only_one = open(&pgbouncer.url).await;
    assert_open_says(&pgbouncer.url, "too many connections").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_that_cannot_write_the_record() {
    for (condition, words) in [
        ("disk_full", "53100: its disk is full"),
        ("out_of_memory", "53200: it is out of memory"),
        ("invalid_schema_name", "3F000: the search path has no schema"),
        ("read_only_sql_transaction", "25006: the server does not allow writes"),
        ("admin_shutdown", "57P01: the server is starting or stopping"),
        ("query_canceled", "57014: the statement did not finish in time"),
    ] {
        let database = database().await;
        let (url, client) = (database.url_for("app"), database.connect().await);
        let store = open(&url).await;
        let failure = format!("RAISE {condition} USING MESSAGE = 'secret'");
        add_trigger(&client, "BEFORE INSERT ON used_links", &failure).await;
        assert_both_say(&store, &url, words).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_that_is_a_standby() {
    let standby = database().await.lagging_standby();
    assert_open_says(&standby.url_for("app"), "is a standby").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_that_is_misconfigured_gets_the_librarys_advice() {
    let database = database().await;
    let url = database.url_for("app");
    let store = open(&url).await;
    database.execute(&["REVOKE INSERT ON used_links FROM app"]).await;
    assert_both_say(&store, &url, "GRANT SELECT, INSERT, DELETE ON used_links").await;
    database.execute(&[GRANT]).await;
    assert_many_sign_on(&store).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn what_postgres_said_of_a_misconfiguration_is_given_on_request() {
    let database = database().await;
    let store = open(&database.url_for("app")).await;
    for (change, words) in [
        ("REVOKE INSERT ON used_links FROM app", "42501: the role lacks a privilege"),
        ("DROP TABLE used_links", "42P01: a table is missing"),
    ] {
        database.execute(&[change]).await;
        let error = store.redeem(new_link()).await.unwrap_err();
        let ValidationError::ServiceUnavailable(outage) = &error else {
            panic!("{error}")
        };
        let ours: &SharedStoreError = outage.get_ref().downcast_ref().unwrap();
        assert!(ours.get_ref().unwrap().to_string().contains(words), "{error}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_role_that_only_inherits_from_ours_is_told_to_set_its_path() {
    let database = Database::create();
    database.execute(&crate::manual::migration()).await;
    database.execute(&["CREATE ROLE app LOGIN IN ROLE sso_store"]).await;
    let url = database.url_for("app");
    let error = bankmobile_sso_connect::open(&url).await.unwrap_err();
    assert_says(&error, "SET search_path = sso");
    assert!(!error.to_string().contains("POSTGRES_SCHEMA"), "{error}");
    database.execute(&["ALTER ROLE app SET search_path = sso"]).await;
    assert_many_sign_on(&open(&url).await).await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_wants_a_password() {
    let redis = Redis::with(&[]);
    let store = open(&redis.url()).await;
    let mut admin = redis::Client::open(redis.url()).unwrap().get_connection().unwrap();
    for words in
        [["CONFIG", "SET", "requirepass", "x"], ["CLIENT", "KILL", "TYPE", "normal"]]
    {
        redis::cmd(words[0]).arg(&words[1..]).exec(&mut admin).unwrap();
    }
    assert_both_say(&store, &redis.url(), "NOAUTH").await;
    assert_open_says(&redis.url().replace("//", "//:hunter2@"), "WRONGPASS").await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_has_too_many_connections() {
    let redis = Redis::with(&["--requirepass", "hunter2", "--maxclients", "1"]);
    let url = redis.url().replace("//", "//:hunter2@");
    let _takes_the_only_one = open(&url).await;
    for _ in 0..10 {
        for url in [&url, &redis.url(), &format!("{}/1", redis.url())] {
            assert_open_says(url, "too many connections").await;
        }
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_is_loading() {
    let redis = Redis::with(
        &[
            ["--enable-debug-command", "yes"],
            ["--key-load-delay", "2000"],
            ["--loading-process-events-interval-bytes", "1024"],
        ]
        .concat(),
    );
    let (url, store) = (redis.url(), open(&redis.url()).await);
    redis.run::<()>(&["DEBUG", "POPULATE", "5000"]);
    let _connection = redis.run_without_waiting(&["DEBUG", "RELOAD"]);
    let is_loading = async || redis.run::<String>(&["INFO"]).contains("\nloading:1");
    test_servers::wait_until("it loads", is_loading).await;
    assert_both_say(&store, &url, "LOADING: it is still loading").await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_is_running_a_slow_script() {
    let redis = Redis::with(&["--lua-time-limit", "10"]);
    let (url, store) = (redis.url(), open(&redis.url()).await);
    let _connection = redis.run_without_waiting(&["EVAL", "while true do end", "0"]);
    let is_busy = async || store.tend().await.is_err();
    test_servers::wait_until("it is busy", is_busy).await;
    assert_both_say(&store, &url, "BUSY: it is running a slow script").await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_is_a_replica() {
    let (mut primary, replica) = (Redis::with(&[]), Redis::with(&[]));
    let (url, store) = (replica.url(), open(&replica.url()).await);
    replica.follow(primary.port).await;
    assert_both_say(&store, &url, "is a replica, and the store needs the primary").await;

    replica.set("replica-serve-stale-data", "no");
    primary.stop();
    let is_alone = async || replica.run::<String>(&["INFO"]).contains("link_status:down");
    test_servers::wait_until("it has lost its primary", is_alone).await;
    assert_both_say(&store, &url, "MASTERDOWN: it is a replica that has lost").await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_whose_cluster_is_down() {
    let shard = Redis::shard("0", "1");
    assert_open_says(&shard.url(), "CLUSTERDOWN: the cluster is down").await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_is_misconfigured() {
    for (change, words) in [
        ("CONFIG SET maxmemory 1", "out of memory (OOM)"),
        ("CONFIG SET maxmemory-policy allkeys-lru", "noeviction"),
        ("ACL SETUSER default -eval", "allows EVAL"),
        ("ACL SETUSER default -info", "+info"),
    ] {
        let redis = Redis::with(&[]);
        let store = open(&redis.url()).await;
        redis.run::<()>(&change.split(' ').collect::<Vec<_>>());
        assert_both_say(&store, &redis.url(), words).await;
    }
    let (sentinel, redis) = (Redis::sentinel(), Redis::with(&[]));
    assert_open_says(&sentinel.url(), "Sentinel").await;
    assert_open_says(&format!("{}/99", redis.url()), "database number").await;
    redis.run::<()>(&["ACL", "SETUSER", "default", "-select"]);
    assert_open_says(&format!("{}/1", redis.url()), "+select").await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_quotes_the_password_in_its_error() {
    let redis =
        Redis::with(&["--rename-command", "AUTH", "", "--rename-command", "HELLO", ""]);
    let url = redis.url().replace("//", "//:hunter2@");
    assert_open_says(&url, "password").await;
    assert_open_says(&format!("{url}?protocol=resp3"), "Redis").await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_is_a_cluster_of_several_shards() {
    let shards = [Redis::shard("0", "8191"), Redis::shard("8192", "16383")];
    shards[0].run::<()>(&["CLUSTER", "MEET", "127.0.0.1", &shards[1].port.to_string()]);
    for shard in &shards {
        shard.wait_for_the_cluster().await;
        assert_open_says(&shard.url(), "several shards").await;
    }
}
