//! A recipe's log says what happened, and shows no student ID.

use std::{thread::sleep, time::Duration};

use test_servers::redis::Redis;
use tokio::runtime::Runtime;

use super::{
    FAIL_AT_COMMIT, for_recipes,
    service::{Service, run},
};
use crate::support::{CASE_7, SIGNED_ON, database};

for_recipes!("needs PostgreSQL": a_failure_to_connect_has_its_cause: sqlx, deadpool, diesel, blocking);

fn a_failure_to_connect_has_its_cause(recipe: &str) {
    let database = run(database());
    let wrong_database = database.url_for("app").replace("/postgres", "/elsewhere");
    for (url, name) in
        [(database.url_for("nobody"), "nobody"), (wrong_database, "elsewhere")]
    {
        let log = Service::try_start(recipe, &url).err().unwrap();
        assert!(log.contains(name) && log.contains("does not exist"), "{log}");
    }
}

for_recipes!("needs PostgreSQL": a_failed_request_has_only_its_code: sqlx, deadpool, diesel, blocking);

fn a_failed_request_has_only_its_code(recipe: &str) {
    let runtime = Runtime::new().unwrap();
    let database = runtime.block_on(database());
    let client = runtime.block_on(database.connect());
    let execute = |sql| runtime.block_on(client.batch_execute(sql)).unwrap();
    execute("ALTER ROLE app SET statement_timeout = '2s'");
    let mut service = Service::start(recipe, &database.url_for("app"));

    execute("BEGIN; LOCK TABLE used_links");
    assert_eq!(service.reasons(1), [CASE_7]);
    execute("ROLLBACK");
    execute(FAIL_AT_COMMIT);
    assert_eq!(service.reasons(1), [CASE_7]);
    let log = service.log();
    assert!(log.contains("57014") && log.contains("P0001"), "{log}");
    assert!(!log.contains("secret"), "{log}");
}

for_recipes!("needs PostgreSQL": a_loss_has_one_line: sqlx, blocking);

fn a_loss_has_one_line(recipe: &str) {
    let database = run(database());
    let service = Service::start(recipe, &database.url_for("app"));
    assert_logs_once(service, || run(database.execute(&["DELETE FROM used_links"])));
}

#[test]
#[ignore = "needs Redis"]
fn a_loss_on_redis_has_one_line() {
    let redis = Redis::with(&[]);
    assert_logs_once(Service::start("redis", &redis.url()), || redis.run(&["FLUSHALL"]));
}

fn assert_logs_once(mut service: Service, lose: impl Fn()) {
    assert_eq!(service.reasons(1), [SIGNED_ON]);
    assert_eq!(service.log(), "");
    lose();
    service.wait_for_the_log("records may be lost");
    sleep(Duration::from_millis(2500));
    assert_eq!(service.log().lines().count(), 1, "{}", service.log());
}
