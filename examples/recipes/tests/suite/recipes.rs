//! Each recipe keeps the rules of a store.

use std::{convert::Infallible, time::Duration};

use bankmobile_sso::{
    ReplayKey, ReplayStore, SharedReplayStore, SharedStoreError, SignOn,
    chrono::{DateTime, Utc},
    testing::{check_record_expiry, check_replay_store},
};
use bankmobile_sso_recipes::{blocking, on_deadpool, on_redis, on_sqlx};
use deadpool_postgres::{Manager, Pool, tokio_postgres::NoTls};
use r2d2_postgres::PostgresConnectionManager;
use test_servers::{database::Database, pgbouncer::PgBouncer, redis::Redis};
use tokio::runtime::Runtime;

use crate::support::{database, redis_manager, sign_on, sleep_until, sqlx_pool};

const ODD_IDS: [&str; 9] = [
    "NULL",
    "o'brien",
    "\"a\"",
    "a\\",
    "\\n",
    "a b, c",
    "{a}",
    "é",
    "'); DROP TABLE used_links; --",
];
/// A row is deleted ten minutes after `keep_until`.
const TIME_LEFT: &str = "SELECT extract(epoch FROM keep_until - now())::float8 + 600
    FROM used_links WHERE replay_key = $1";
const FAIL_AT_COMMIT: &str = "CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN RAISE EXCEPTION '%', NEW.replay_key; END $$;
    CREATE CONSTRAINT TRIGGER fail AFTER INSERT ON used_links INITIALLY DEFERRED
        FOR EACH ROW EXECUTE FUNCTION fail()";

struct Tested {
    store: SharedReplayStore,
    /// `None` for the blocking driver, which must not run inside one.
    runtime: Option<Runtime>,
}

impl Tested {
    fn wait_for<T>(&self, future: impl Future<Output = T>) -> T {
        match &self.runtime {
            Some(runtime) => runtime.block_on(future),
            None => pollster::block_on(future),
        }
    }

    fn reason(&self, sign_on: &SignOn) -> &'static str {
        let outcome = self.wait_for(self.store.redeem(sign_on.clone()));
        outcome.map_or_else(|error| error.reason(), |_| "signed-on")
    }

    /// `time_left` reads a record's seconds from the server, and `lose` deletes every record.
    fn check(&self, time_left: impl Fn(&str) -> f64 + Sync, lose: impl Fn()) {
        let remembers_from = self.wait_for(self.store.tend()).unwrap();
        std::thread::sleep((remembers_from - Utc::now()).to_std().unwrap_or_default());
        check_replay_store(self).unwrap();
        let time_left =
            |key: &ReplayKey| Duration::from_secs_f64(time_left(key.as_str()));
        check_record_expiry(self, |key| Ok::<_, Infallible>(Some(time_left(key))))
            .unwrap();

        let links = ODD_IDS.map(|id| sign_on(id, 0));
        for link in &links {
            assert_eq!(
                [link; 2].map(|link| self.reason(link)),
                ["signed-on", "already-used"]
            );
            assert!(time_left(&link.replay_key()) > Duration::from_secs(4100));
        }
        lose();
        for link in links.iter().chain(&links) {
            assert_eq!(self.reason(link), "store-forgot");
        }
        assert_eq!(self.reason(&sign_on("new", 2)), "signed-on");
    }

    fn check_on(&self, database: &Database) {
        let runtime = Runtime::new().unwrap();
        let client = runtime.block_on(database.connect());
        let run = |sql| runtime.block_on(client.batch_execute(sql)).unwrap();
        let time_left = |key: &str| {
            let row = runtime
                .block_on(client.query_opt(TIME_LEFT, &[&key]))
                .unwrap();
            row.map_or(0.0, |row| row.get(0))
        };
        self.check(time_left, || run("DELETE FROM used_links"));

        run("BEGIN; LOCK TABLE used_links");
        assert_eq!(self.reason(&sign_on("slow", 2)), "replay-store-unavailable");
        run("ROLLBACK");
        // The driver must not give the row before the commit.
        run(FAIL_AT_COMMIT);
        let error = self
            .wait_for(self.store.redeem(sign_on("12345678", 2)))
            .unwrap_err();
        assert_eq!(error.case(), 7);
        assert!(!format!("{error} {error:?}").contains("12345678"));
    }
}

impl ReplayStore for Tested {
    type Error = SharedStoreError;

    fn first_use(&self, key: &ReplayKey, _: DateTime<Utc>) -> Result<bool, Self::Error> {
        self.wait_for(self.store.first_use(key))
    }
}

fn start(
    open: impl Future<Output = Result<SharedReplayStore, SharedStoreError>>,
) -> Tested {
    let runtime = Runtime::new().unwrap();
    let store = runtime.block_on(open).unwrap();
    Tested {
        store,
        runtime: Some(runtime),
    }
}

/// The PgBouncer must be kept for as long as the database.
fn behind_pgbouncer(pool_mode: &str) -> (PgBouncer, Database) {
    Runtime::new().unwrap().block_on(async {
        let database = database().await;
        (PgBouncer::start(&database, pool_mode).await, database)
    })
}

#[test]
fn the_manual_has_these_recipes() {
    let blocks = include_str!("../../../../docs/single-use.md").split("```");
    let blocks: Vec<_> = blocks
        .filter_map(|block| block.strip_prefix("rust,ignore\n"))
        .collect();
    let recipes = [
        include_str!("../../src/on_sqlx.rs"),
        include_str!("../../src/on_deadpool.rs"),
        include_str!("../../src/on_redis.rs"),
        include_str!("../../src/blocking.rs"),
    ];
    assert_eq!(blocks, recipes);
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn sqlx_passes_directly_and_in_session_pooling() {
    for is_direct in [true, false] {
        let (_pgbouncer, database) = behind_pgbouncer("session");
        let port = if is_direct { database.port } else { 6432 };
        start(async { on_sqlx::open(sqlx_pool(&database, port, "demo")).await })
            .check_on(&database);
    }
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn deadpool_passes_in_transaction_pooling() {
    let (pgbouncer, database) = behind_pgbouncer("transaction");
    let manager = Manager::new(pgbouncer.url.parse().unwrap(), NoTls);
    let pool = Pool::builder(manager).build().unwrap();
    start(on_deadpool::open(pool)).check_on(&database);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn blocking_passes() {
    let database = Runtime::new().unwrap().block_on(database());
    let url = format!("{} options='-c statement_timeout=3s'", database.url());
    let manager = PostgresConnectionManager::new(url.parse().unwrap(), NoTls);
    let store = blocking::open(r2d2::Pool::new(manager).unwrap());
    Tested {
        store,
        runtime: None,
    }
    .check_on(&database);
}

#[test]
#[ignore = "needs Redis"]
fn redis_passes() {
    let redis = Redis::with(&[]);
    let tested = start(async { on_redis::open(redis_manager(&redis.url()).await).await });
    let time_left = |key: &str| {
        let seconds: f64 = redis.run(&["TTL", &format!("bankmobile-sso:used:{key}")]);
        seconds.max(0.0)
    };
    tested.check(time_left, || redis.run(&["FLUSHALL"]));
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_after_a_switch_over_is_case_7_until_its_connection_is_closed() {
    let (old, new) = (Redis::with(&[]), Redis::with(&[]));
    let address = test_servers::proxy::Proxy::to(old.port);
    let store = on_redis::open(redis_manager(&address.redis_url()).await)
        .await
        .unwrap();
    old.follow(new.port).await;
    address.switch_to(new.port);
    for _ in 0..3 {
        assert_eq!(store.redeem(sign_on("1", 9)).await.unwrap_err().case(), 7);
    }
    old.run::<()>(&["CLIENT", "KILL", "TYPE", "normal"]);
    test_servers::wait_until("it connects anew", async || store.tend().await.is_ok())
        .await;
    sleep_until(store.tend().await.unwrap()).await;
    assert!(store.redeem(sign_on("1", 0)).await.is_ok());
}
