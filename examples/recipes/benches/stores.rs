//! New links a second through the recipes, beside a bare write. It starts its own servers.

#[path = "../tests/instance/plain.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod plain;
#[path = "../tests/suite/support.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod support;

use std::{
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::{Duration, Instant},
};

use bankmobile_sso::{SharedReplayStore, SignOn};
use bankmobile_sso_recipes::{on_redis, on_sqlx};
use futures_util::future::join_all;
use support::{database, redis_manager, sign_on, sleep_until, sqlx_pool};
use test_servers::{database::Database, redis::Redis};

const CLIENTS: usize = 8;
const ROUNDS: usize = 15;
const ROUND: Duration = Duration::from_secs(1);
const BARE_INSERT: &str = "INSERT INTO used_links (replay_key, keep_until)
    VALUES ($1, to_timestamp($2)) ON CONFLICT (replay_key) DO NOTHING";

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let (small, large) = (database_with(10_000).await, database_with(1_000_000).await);
    let pool = sqlx_pool(&small, small.port, "demo");
    let on_small = on_sqlx::open(pool.clone()).await.unwrap();
    let on_large = on_sqlx::open(sqlx_pool(&large, large.port, "demo"))
        .await
        .unwrap();
    let redis = Redis::with(&["--save", ""]);
    let manager = redis_manager(&redis.url()).await;
    let on_redis = on_redis::open(manager.clone()).await.unwrap();
    sleep_until(on_redis.tend().await.unwrap()).await;

    let bare_insert = async |sign_on: SignOn| {
        let key = sign_on.replay_key();
        let insert = sqlx::query(BARE_INSERT).bind(key.as_str());
        let done = insert
            .bind(key.keep_until().timestamp())
            .execute(&pool)
            .await;
        done.unwrap().rows_affected() == 1
    };
    let bare_set = async |sign_on: SignOn| {
        let mut set = redis::cmd("SET");
        set.arg(&[sign_on.replay_key().as_str(), "1", "NX", "EX", "900"]);
        set.query_async(&mut manager.clone()).await.unwrap()
    };
    let redeem =
        async |store: &SharedReplayStore, sign_on| store.redeem(sign_on).await.is_ok();

    // They take turns, so that a busy machine slows them alike.
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let insert = rate(&bare_insert).await;
        let few = rate(async |sign_on| redeem(&on_small, sign_on).await).await;
        trim(&small).await;
        sleep_until(on_small.tend().await.unwrap()).await;
        let many = rate(async |sign_on| redeem(&on_large, sign_on).await).await;
        let script = rate(async |sign_on| redeem(&on_redis, sign_on).await).await;
        rounds.push([insert, few, many, rate(&bare_set).await, script]);
    }
    let [insert, few, many, set, script] = [0, 1, 2, 3, 4].map(|column| {
        rounds.sort_by(|a, b| a[column].total_cmp(&b[column]));
        rounds[ROUNDS / 2][column]
    });
    println!(
        "sqlx: {few:.0}, bare INSERT: {insert:.0}, ratio {:.2}",
        few / insert
    );
    println!("with a million rows: {many:.0}, ratio {:.2}", many / few);
    println!(
        "redis: {script:.0}, bare SET NX: {set:.0}, ratio {:.2}",
        script / set
    );
}

async fn database_with(rows: u32) -> Database {
    let database = database().await;
    let fill = format!(
        "INSERT INTO used_links SELECT 'u&' || md5(n::text), now() + interval '1 day'
         FROM generate_series(1, {rows}) n"
    );
    database
        .execute(&[&fill, "VACUUM ANALYZE", "CHECKPOINT"])
        .await;
    database
}

/// Takes the table back to its first size. The stores on it see that as a loss.
async fn trim(database: &Database) {
    let delete = "DELETE FROM used_links WHERE keep_until < now() + interval '2 hours'";
    database.execute(&[delete, "VACUUM used_links"]).await;
}

async fn rate(first_use: impl AsyncFn(SignOn) -> bool) -> f64 {
    static LINKS: AtomicU64 = AtomicU64::new(0);
    let (before, start) = (LINKS.load(Relaxed), Instant::now());
    let client = async || {
        while start.elapsed() < ROUND {
            // The IDs are scattered over the index, as real ones are.
            let id = LINKS
                .fetch_add(1, Relaxed)
                .wrapping_mul(0x9E37_79B9_7F4A_7C15);
            assert!(first_use(sign_on(&format!("{id:016x}"), 0)).await);
        }
    };
    join_all((0..CLIENTS).map(|_| client())).await;
    (LINKS.load(Relaxed) - before) as f64 / start.elapsed().as_secs_f64()
}
