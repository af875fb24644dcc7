//! After an ordinary event, a recipe works again with no restart.

use std::{thread::sleep, time::Duration};

use test_servers::{proxy::Proxy, redis::Redis};

use super::{
    for_recipes,
    service::{Service, run},
};
use crate::support::{CASE_7, SIGNED_ON, database};

for_recipes!("needs PostgreSQL": connections_that_go_silent: sqlx, deadpool, diesel);

fn connections_that_go_silent(recipe: &str) {
    let database = run(database());
    let address = Proxy::to(database.port);
    let mut service = Service::start(recipe, &address.postgres_url("app"));
    service.assert_many_sign_on();
    address.silence();
    service.assert_recovers();
}

for_recipes!("needs PostgreSQL": a_switch_over: sqlx, deadpool, diesel, blocking);

/// The old primary stays up, and keeps its connections.
fn a_switch_over(recipe: &str) {
    let (old, new) = (run(database()), run(database()));
    let address = Proxy::to(old.port);
    let mut service = Service::start(recipe, &address.postgres_url("app"));
    service.assert_many_sign_on();
    address.switch_to(new.port);
    let read_only = "ALTER SYSTEM SET default_transaction_read_only = on";
    run(old.execute(&[read_only, "SELECT pg_reload_conf()"]));
    service.wait_for_the_log("25006");
    service.assert_recovers();
}

#[test]
#[ignore = "needs Redis"]
fn redis_connection_that_goes_silent() {
    let redis = Redis::with(&[]);
    let address = Proxy::to(redis.port);
    let mut service = Service::start("redis", &address.redis_url());
    address.silence();
    service.assert_recovers();
}

#[test]
#[ignore = "needs Redis"]
fn redis_switch_over() {
    let (old, new) = (Redis::with(&[]), Redis::with(&[]));
    let address = Proxy::to(old.port);
    let mut service = Service::start("redis", &address.redis_url());
    address.switch_to(new.port);
    run(old.follow(new.port));
    service.assert_recovers();
    assert!(service.log().contains("READONLY"), "{}", service.log());
}

#[test]
#[ignore = "needs Redis"]
fn redis_password_that_is_wrong_for_fifteen_seconds() {
    let redis = Redis::with(&[]);
    redis.run::<()>(&["ACL", "SETUSER", "app", "on", ">hunter2", "~*", "+@all"]);
    let mut service =
        Service::start("redis", &redis.url().replace("//", "//app:hunter2@"));
    redis.run::<()>(&["ACL", "SETUSER", "app", "resetpass", ">another"]);
    redis.run::<()>(&["CLIENT", "KILL", "USER", "app"]);
    assert_eq!(service.reasons(1), [CASE_7]);
    sleep(Duration::from_secs(15));
    redis.run::<()>(&["ACL", "SETUSER", "app", ">hunter2"]);
    service.assert_recovers();
    let log = service.log();
    assert!(log.contains("WRONGPASS") && !log.contains("hunter2"), "{log}");
}

#[test]
#[ignore = "needs Redis"]
fn redis_that_closes_an_idle_connection_or_pauses_costs_no_link() {
    let redis = Redis::with(&[]);
    let mut service = Service::start("redis", &redis.url());
    // Often enough that `tend` cannot always be the one to meet it.
    for _ in 0..5 {
        redis.run::<()>(&["CLIENT", "KILL", "TYPE", "normal"]);
        assert_eq!(service.reasons(1), [SIGNED_ON]);
    }
    redis.run::<()>(&["CLIENT", "PAUSE", "800"]);
    assert_eq!(service.reasons(1), [SIGNED_ON]);
}
