//! Each recipe keeps the rules of a store.

use std::{convert::Infallible, time::Duration};

use bankmobile_sso::{
    ReplayKey, ReplayStore, SharedStoreError,
    chrono::{DateTime, Utc},
    testing::{check_record_expiry, check_replay_store},
};
use test_servers::{database::Database, pgbouncer::PgBouncer, redis::Redis};
use tokio::runtime::Runtime;

use super::{FAIL_AT_COMMIT, for_recipes, on_an_old_pooler};
use crate::{
    recipe::{Recipe, deadpool_pool},
    support::{database, sign_on},
};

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

impl Recipe {
    /// `time_left` reads a record's seconds from the server, and `lose` deletes every record.
    fn check(&self, time_left: impl Fn(&str) -> f64 + Sync, lose: impl Fn()) {
        assert_eq!(self.reason(&sign_on("the first after open", 0)), "signed-on");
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
            let row = runtime.block_on(client.query_opt(TIME_LEFT, &[&key])).unwrap();
            row.map_or(0.0, |row| row.get(0))
        };
        self.check(time_left, || run("DELETE FROM used_links"));

        run("BEGIN; LOCK TABLE used_links");
        assert_eq!(self.reason(&sign_on("slow", 2)), "replay-store-unavailable");
        run("ROLLBACK");
        // The driver must not give the row before the commit.
        run(FAIL_AT_COMMIT);
        let error = self.wait_for(self.store.redeem(sign_on("12345678", 2))).unwrap_err();
        assert_eq!(error.case(), 7);
        assert!(!format!("{error} {error:?}").contains("12345678"));
    }
}

impl ReplayStore for Recipe {
    type Error = SharedStoreError;

    fn first_use(&self, key: &ReplayKey, _: DateTime<Utc>) -> Result<bool, Self::Error> {
        self.wait_for(self.store.first_use(key))
    }
}

for_recipes!("needs PostgreSQL": passes_on_postgres: sqlx, deadpool, diesel, blocking);

fn passes_on_postgres(name: &str) {
    let database = Runtime::new().unwrap().block_on(async {
        let database = database().await;
        // Later than the other recipes' own limit.
        database.execute(&["ALTER ROLE app SET statement_timeout = '4s'"]).await;
        database
    });
    Recipe::open(name, &database.url_for("app")).unwrap().check_on(&database);
}

for_recipes!("needs PostgreSQL and PgBouncer": passes_in_session_pooling: sqlx, deadpool, diesel);

fn passes_in_session_pooling(name: &str) {
    let (pgbouncer, database) = behind_pgbouncer("session");
    Recipe::open(name, &pgbouncer.url).unwrap().check_on(&database);
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn deadpool_with_the_change_for_an_old_pooler_passes_in_transaction_pooling() {
    let (pgbouncer, database) = behind_pgbouncer("transaction");
    let runtime = Runtime::new().unwrap();
    let store = runtime.block_on(on_an_old_pooler::open(deadpool_pool(&pgbouncer.url)));
    Recipe { store: store.unwrap(), runtime: Some(runtime) }.check_on(&database);
}

/// The PgBouncer must be kept for as long as the database.
fn behind_pgbouncer(pool_mode: &str) -> (PgBouncer, Database) {
    Runtime::new().unwrap().block_on(async {
        let database = database().await;
        (PgBouncer::start(&database, pool_mode).await, database)
    })
}

#[test]
#[ignore = "needs Redis"]
fn redis_passes() {
    let redis = Redis::with(&[]);
    let time_left = |key: &str| {
        let seconds: f64 = redis.run(&["TTL", &format!("bankmobile-sso:used:{key}")]);
        seconds.max(0.0)
    };
    let recipe = Recipe::open("redis", &redis.url()).unwrap();
    recipe.check(time_left, || redis.run(&["FLUSHALL"]));
}
