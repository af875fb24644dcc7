//! The store's lifetime, from `open` until its last clone is dropped.

use std::time::{Duration, Instant};

use server_tests::{links::reason, plain::Instance};
use test_servers::{
    database::{Database, add_trigger, count},
    proxy::Proxy,
    wait_until,
};
use tokio::time::{sleep, timeout};

use super::open;
use crate::support::{
    CASE_7, SIGNED_ON, USED, database,
    server::{Server, on_both_servers},
    service::Service,
    traffic::{assert_many_sign_on, new_link},
};

const OUR_CONNECTIONS: &str = "pg_stat_activity WHERE usename = 'app'";

on_both_servers! {
    "needs PostgreSQL and Redis":
    with_no_runtime_it_works_and_leaves_nothing_behind_even_if_the_server_is_frozen,
    it_shares_a_store_with_a_function_of_the_users_own,
}

async fn with_no_runtime_it_works_and_leaves_nothing_behind_even_if_the_server_is_frozen(
    server: Server,
) {
    for is_frozen in [false, true] {
        let mut service = Service::start(&server.url());
        assert_eq!(service.reasons(40), [SIGNED_ON; 40]);
        assert!(service.threads() > 1 && service.sockets() > 0);
        if is_frozen {
            server.freeze();
            sleep(Duration::from_millis(1200)).await;
        }
        service.drop_the_store();
        let dropped = Instant::now();
        wait_until("the thread has gone", async || service.threads() == 1).await;
        assert!(dropped.elapsed() < Duration::from_secs(5));
        // Tokio keeps a pair of sockets for signal handling until the process exits.
        assert!(service.sockets() <= 2, "{}", service.sockets());
    }
}

async fn it_shares_a_store_with_a_function_of_the_users_own(server: Server) {
    let (store, other) = (open(&server.url()).await, Instance::new(&server.url()));
    let (ours, theirs) = (new_link(), other.use_a_link("1").await);
    assert_eq!(reason(&store, &ours).await, SIGNED_ON);
    assert_eq!(other.reason(&ours).await, USED);
    assert_eq!(reason(&store, &theirs).await, USED);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn only_the_last_clone_closes_the_connections_and_that_is_safe_in_a_runtime() {
    let database = database().await;
    let (url, client) = (database.url_for("app"), database.connect().await);
    for store in [open(&url).await, bankmobile_sso_connect::open_lazy(&url).unwrap()] {
        let clone = store.clone();
        drop(store);
        sleep(Duration::from_millis(1500)).await;
        assert_many_sign_on(&clone).await;
    }
    wait_until("all are closed", async || count(&client, OUR_CONNECTIONS).await == 0)
        .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_open_that_is_given_up_leaves_no_connection() {
    let database = database().await;
    let address = Proxy::to(database.port);
    address.delay_handshakes(Duration::from_millis(500));
    let url = address.postgres_url("app");
    timeout(Duration::from_millis(100), open(&url)).await.unwrap_err();
    sleep(Duration::from_secs(2)).await;
    assert_eq!(count(&database.connect().await, OUR_CONNECTIONS).await, 0);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn it_creates_no_tables() {
    let database = Database::create();
    let error = bankmobile_sso_connect::open(&database.url()).await.unwrap_err();
    assert!(error.to_string().contains("docs/migration.md"), "{error}");
    let tables = "pg_tables WHERE schemaname = 'public'";
    assert_eq!(count(&database.connect().await, tables).await, 0);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_role_whose_limit_is_the_urls_is_never_refused_a_connection() {
    let database = database().await;
    database.execute(&["ALTER ROLE app CONNECTION LIMIT 2"]).await;
    let store = open(&format!("{}?connection_limit=2", database.url_for("app"))).await;
    for _ in 0..10 {
        assert_many_sign_on(&store).await;
    }
    // Each failure replaces the connections.
    let each_row = "BEFORE INSERT ON used_links FOR EACH ROW";
    add_trigger(&database.connect().await, each_row, "RAISE disk_full").await;
    let links = [(); 10].map(|()| new_link());
    let calls = links.iter().map(|link| reason(&store, link));
    assert_eq!(futures_util::future::join_all(calls).await, [CASE_7; 10]);
    assert!(!database.log().contains("too many connections"), "{}", database.log());
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn it_has_eight_connections_by_default() {
    let database = database().await;
    let store = open(&database.url_for("app")).await;
    assert_many_sign_on(&store).await;
    assert_eq!(count(&database.connect().await, OUR_CONNECTIONS).await, 8);
}
