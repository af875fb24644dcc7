//! After an outage, the store works again by itself, while traffic goes on.

use std::{
    thread,
    time::{Duration, Instant},
};

use futures_util::future::join_all;
use server_tests::links::reason;
use test_servers::{proxy::Proxy, redis::Redis, wait_until};
use tokio::time::{sleep, timeout};

use super::open;
use crate::support::{
    CASE_7, SIGNED_ON,
    server::{Server, on_both_servers},
    traffic::{Traffic, assert_many_sign_on, new_link},
};

on_both_servers! {
    "needs PostgreSQL and Redis":
    a_freeze_with_slow_handshakes,
    silent_connections_whose_callers_have_gone,
    a_switch_over,
    silent_connections_are_closed,
    a_handshake_that_takes_longer_than_a_caller_waits,
    a_freeze_holds_no_blocking_worker_for_long,
    a_crash,
    connections_that_the_server_closes_cost_no_link,
    connections_that_are_found_closed_only_by_a_request_cost_no_link,
}

async fn a_freeze_with_slow_handshakes(server: Server) {
    let address = Proxy::to(server.port());
    address.delay_handshakes(Duration::from_millis(300));
    let store = open(&server.url_through(&address)).await;
    let traffic = Traffic::start(&store, 150);
    sleep(Duration::from_secs(1)).await;
    server.freeze();
    sleep(Duration::from_secs(10)).await;
    server.thaw();
    traffic.assert_works_within(5).await;
}

async fn silent_connections_whose_callers_have_gone(server: Server) {
    let address = Proxy::to(server.port());
    let store = open(&server.url_through(&address)).await;
    assert_many_sign_on(&store).await;
    server.hold_requests_for_a_second().await;
    let mut calls = join_all((0..10).map(|_| store.redeem(new_link())));
    timeout(Duration::from_millis(200), &mut calls).await.unwrap_err();
    address.silence();
    drop(calls);
    Traffic::start(&store, 20).assert_works_within(5).await;
}

async fn silent_connections_are_closed(server: Server) {
    let address = Proxy::to(server.port());
    let store = open(&server.url_through(&address)).await;
    assert_many_sign_on(&store).await;
    address.silence();
    assert!(address.has_silent_connections());
    wait_until("all are closed", async || !address.has_silent_connections()).await;
}

/// The old primary stays up, and keeps its connections.
async fn a_switch_over(old: Server) {
    let (new, address) = (old.another().await, Proxy::to(old.port()));
    let store = open(&old.url_through(&address)).await;
    assert_many_sign_on(&store).await;
    // The traffic is so light that recovery would take too long if each pooled connection
    // had to fail once.
    let traffic = Traffic::start(&store, 2);
    address.switch_to(new.port());
    old.step_down_for(&new).await;
    traffic.assert_works_within(5).await;
}

async fn a_handshake_that_takes_longer_than_a_caller_waits(server: Server) {
    let address = Proxy::to(server.port());
    address.delay_handshakes(Duration::from_secs(4));
    let store = open(&server.url_through(&address)).await;
    let traffic = Traffic::start(&store, 20);
    server.close_every_connection().await;
    traffic.assert_works_within(5).await;
}

async fn a_freeze_holds_no_blocking_worker_for_long(server: Server) {
    let store = open(&server.url()).await;
    server.freeze();
    let workers = (0..20).map(|_| {
        let store = store.clone();
        thread::spawn(move || pollster::block_on(reason(&store, &new_link())))
    });
    let (workers, started): (Vec<_>, _) = (workers.collect(), Instant::now());
    while !workers.iter().all(thread::JoinHandle::is_finished) {
        assert!(started.elapsed() < Duration::from_secs(7));
        sleep(Duration::from_millis(100)).await;
    }
    for worker in workers {
        assert_eq!(worker.join().unwrap(), CASE_7);
    }
}

async fn a_crash(mut server: Server) {
    let store = open(&server.url()).await;
    let traffic = Traffic::start(&store, 50);
    sleep(Duration::from_millis(500)).await;
    server.crash_and_restart();
    traffic.assert_works_within(3).await;
}

async fn connections_that_the_server_closes_cost_no_link(server: Server) {
    let store = open(&server.url()).await;
    // Repeat, so that a maintenance pass is not always the first to find a closed
    // connection.
    for _ in 0..5 {
        assert_many_sign_on(&store).await;
        server.close_every_connection().await;
    }
}

/// This happens behind a firewall that has dropped the idle connections.
async fn connections_that_are_found_closed_only_by_a_request_cost_no_link(
    server: Server,
) {
    let address = Proxy::to(server.port());
    let store = open(&server.url_through(&address)).await;
    for _ in 0..5 {
        assert_many_sign_on(&store).await;
        address.close_at_the_next_request();
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Redis"]
async fn a_password_that_is_wrong_for_a_while() {
    let redis = Redis::with(&[]);
    redis.run::<()>(&["ACL", "SETUSER", "app", "on", ">hunter2", "~*", "+@all"]);
    let store = open(&redis.url().replace("//", "//app:hunter2@")).await;
    let traffic = Traffic::start(&store, 20);
    redis.run::<()>(&["ACL", "SETUSER", "app", "resetpass", ">another"]);
    redis.run::<()>(&["CLIENT", "KILL", "USER", "app"]);
    sleep(Duration::from_secs(3)).await;
    let error = store.redeem(new_link()).await.unwrap_err().to_string();
    assert!(error.contains("WRONGPASS") && !error.contains("hunter2"), "{error}");
    redis.run::<()>(&["ACL", "SETUSER", "app", ">hunter2"]);
    traffic.assert_works_within(1).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Redis"]
async fn a_short_pause_of_redis_costs_no_link() {
    let redis = Redis::with(&[]);
    let store = open(&redis.url()).await;
    redis.run::<()>(&["CLIENT", "PAUSE", "1500"]);
    assert_eq!(reason(&store, &new_link()).await, SIGNED_ON);
}
