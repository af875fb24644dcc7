//! `open_lazy`, and `is_ready`.

use std::time::{Duration, Instant};

use bankmobile_sso::SharedReplayStore;
use bankmobile_sso_connect::open_lazy;
use test_servers::{
    database::Database, free_port, proxy::Proxy, redis::Redis, wait_until,
};

use crate::support::{
    CASE_7, SIGNED_ON, reason,
    server::{Server, on_both_servers},
    traffic::new_link,
};

on_both_servers! {
    "needs PostgreSQL and Redis":
    it_starts_during_an_outage_and_is_ready_only_while_links_work,
}

async fn assert_becomes_ready(store: &SharedReplayStore) {
    wait_until("it is ready", async || store.is_ready()).await;
    assert_eq!(reason(store, &new_link()).await, SIGNED_ON);
}

async fn assert_stops_being_ready(store: &SharedReplayStore) {
    let outage = Instant::now();
    wait_until("it is not ready", async || !store.is_ready()).await;
    assert!(outage.elapsed() < Duration::from_secs(6));
}

async fn it_starts_during_an_outage_and_is_ready_only_while_links_work(server: Server) {
    let address = Proxy::to(free_port());
    let store = open_lazy(&server.url_through(&address)).unwrap();
    assert_eq!(reason(&store, &new_link()).await, CASE_7);
    assert!(!store.is_ready());
    address.switch_to(server.port());
    assert_becomes_ready(&store).await;

    server.freeze();
    assert_stops_being_ready(&store).await;
    server.thaw();
    assert_becomes_ready(&store).await;
    drop(server);
    assert_stops_being_ready(&store).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn it_waits_for_the_migration() {
    let database = Database::create();
    let store = open_lazy(&database.url()).unwrap();
    let error = store.redeem(new_link()).await.unwrap_err();
    assert!(error.to_string().contains("migration") && !store.is_ready(), "{error}");
    database.execute(&[SharedReplayStore::POSTGRES_SCHEMA]).await;
    assert_becomes_ready(&store).await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn it_waits_for_a_redis_that_is_full() {
    let redis = Redis::with(&["--maxmemory", "1"]);
    let store = open_lazy(&redis.url()).unwrap();
    assert_eq!(reason(&store, &new_link()).await, CASE_7);
    redis.set("maxmemory", "0");
    assert_becomes_ready(&store).await;
}
