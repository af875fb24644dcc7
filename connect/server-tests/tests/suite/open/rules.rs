//! Each store keeps the rules of a replay store.

use std::{convert::Infallible, time::Duration};

use bankmobile_sso::{
    Admitted, ReplayKey, ReplayStore, SharedReplayStore, SharedStoreError,
    chrono::{DateTime, Utc},
    testing::{check_record_expiry, check_replay_store},
};
use futures_util::future::join_all;
use server_tests::links::reason;
use test_servers::{
    database::{Database, add_trigger},
    pgbouncer::PgBouncer,
    redis::Redis,
};
use tokio::runtime::Runtime;

use super::{FAIL_AT_COMMIT, open};
use crate::support::{
    CASE_7, FORGOT, SIGNED_ON, USED, database, database_that_is_serializable, sign_on,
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

/// Wraps the async store for the checks in `testing`, which need a blocking store.
struct Blocking {
    store: SharedReplayStore,
    runtime: Runtime,
}

impl ReplayStore for Blocking {
    type Error = SharedStoreError;

    fn first_use(&self, key: &ReplayKey, _: DateTime<Utc>) -> Result<bool, Self::Error> {
        self.runtime.block_on(self.store.first_use(key))
    }
}

impl Blocking {
    fn open(url: &str) -> Self {
        let runtime = Runtime::new().unwrap();
        Self { store: runtime.block_on(open(url)), runtime }
    }

    fn reason(&self, link: &Admitted) -> &'static str {
        self.runtime.block_on(reason(&self.store, link))
    }

    /// `time_left` returns the seconds until the server deletes a record. `lose` deletes
    /// every record.
    fn check(&self, time_left: impl Fn(&str) -> f64 + Sync, lose: impl Fn()) {
        assert_eq!(self.reason(&sign_on("the first after open", 0)), SIGNED_ON);
        check_replay_store(self).unwrap();
        let time_left =
            |key: &ReplayKey| Duration::from_secs_f64(time_left(key.as_str()));
        check_record_expiry(self, |key| Ok::<_, Infallible>(Some(time_left(key))))
            .unwrap();

        let links = ODD_IDS.map(|id| sign_on(id, 0));
        for link in &links {
            assert_eq!([link; 2].map(|link| self.reason(link)), [SIGNED_ON, USED]);
            assert!(time_left(&link.replay_key()) > Duration::from_secs(4100));
        }
        lose();
        for link in links.iter().chain(&links) {
            assert_eq!(self.reason(link), FORGOT);
        }
        assert_eq!(self.reason(&sign_on("new", 2)), SIGNED_ON);
    }

    fn check_on(&self, database: &Database) {
        let client = self.runtime.block_on(database.connect());
        let run = |sql| self.runtime.block_on(client.batch_execute(sql)).unwrap();
        let time_left = |key: &str| {
            let row =
                self.runtime.block_on(client.query_opt(TIME_LEFT, &[&key])).unwrap();
            row.map_or(0.0, |row| row.get(0))
        };
        self.check(time_left, || run("DELETE FROM used_links"));

        let slow = sign_on("slow", 2);
        run("BEGIN; LOCK TABLE used_links");
        assert_eq!(self.reason(&slow), CASE_7);
        run("ROLLBACK");
        assert_eq!(self.reason(&slow), SIGNED_ON);
        // The store must not report success before the commit has succeeded.
        run(FAIL_AT_COMMIT);
        let redeeming = self.store.redeem(sign_on("12345678", 2));
        let error = self.runtime.block_on(redeeming).unwrap_err();
        assert_eq!(error.case(), 7);
        assert!(!format!("{error} {error:?}").contains("12345678"));
    }
}

fn run<T>(future: impl Future<Output = T>) -> T {
    Runtime::new().unwrap().block_on(future)
}

#[test]
#[ignore = "needs PostgreSQL"]
fn on_postgres() {
    let database = run(database());
    Blocking::open(&database.url_for("app")).check_on(&database);
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn behind_pgbouncer() {
    for pool_mode in ["session", "transaction"] {
        let database = run(database());
        let pgbouncer = run(PgBouncer::start(&database, pool_mode));
        Blocking::open(&pgbouncer.url).check_on(&database);
    }
}

#[test]
#[ignore = "needs Redis"]
fn on_redis() {
    let redis = Redis::with(&[]);
    let time_left = |key: &str| {
        let seconds: f64 = redis.run(&["TTL", &format!("bankmobile-sso:used:{key}")]);
        seconds.max(0.0)
    };
    Blocking::open(&redis.url()).check(time_left, || redis.run(&["FLUSHALL"]));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn where_the_default_is_serializable_every_loser_of_a_race_is_case_4() {
    let database = database_that_is_serializable().await;
    let (store, link) = (open(&database.url_for("app")).await, sign_on("1", 0));
    let mut reasons = join_all((0..20).map(|_| reason(&store, &link))).await;
    reasons.retain(|reason| *reason != USED);
    assert_eq!(reasons, [SIGNED_ON]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_caller_who_leaves_before_the_commit_keeps_the_link() {
    let database = database().await;
    let (store, link) = (open(&database.url_for("app")).await, sign_on("1", 0));
    let client = database.connect().await;
    client.batch_execute("BEGIN; LOCK TABLE used_links").await.unwrap();
    let impatient =
        tokio::time::timeout(Duration::from_millis(300), reason(&store, &link));
    impatient.await.unwrap_err();
    client.batch_execute("ROLLBACK").await.unwrap();
    assert_eq!(reason(&store, &link).await, SIGNED_ON);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_slow_postgres_uses_up_no_link_that_it_answers_with_case_7() {
    let database = database().await;
    let (store, client) =
        (open(&database.url_for("app")).await, database.connect().await);
    add_trigger(
        &client,
        "BEFORE INSERT ON used_links FOR EACH ROW",
        "PERFORM pg_sleep(1.9)",
    )
    .await;
    let links: Vec<_> = (0..32).map(|student| sign_on(&student.to_string(), 0)).collect();
    let reasons = join_all(links.iter().map(|link| reason(&store, link))).await;
    assert!(reasons.contains(&SIGNED_ON) && reasons.contains(&CASE_7));
    // This waits for every insert that is still running.
    database.execute(&["DROP TRIGGER hook ON used_links"]).await;
    for (link, first) in links.iter().zip(reasons) {
        let both = [first, reason(&store, link).await];
        assert!(matches!(both, [SIGNED_ON, USED] | [CASE_7, SIGNED_ON]), "{both:?}");
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn a_time_out_on_redis_can_use_the_link_up() {
    let redis = Redis::with(&[]);
    let (store, link) = (open(&redis.url()).await, sign_on("1", 0));
    redis.freeze();
    assert_eq!(reason(&store, &link).await, CASE_7);
    redis.thaw();
    assert_eq!(reason(&store, &link).await, USED);
}
