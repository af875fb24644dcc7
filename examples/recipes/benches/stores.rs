//! New links a second through the recipes, beside a bare write. It starts its own servers.

#[path = "../tests/programs/plain.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod plain;
#[path = "../tests/programs/recipe.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod recipe;

use std::{
    collections::BTreeMap,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::{Duration, Instant},
};

use bankmobile_sso::{SharedReplayStore, SignOn, chrono::Utc};
use bankmobile_sso_recipes::{on_deadpool, on_diesel, on_redis, on_sqlx};
use diesel::ExpressionMethods;
use diesel_async::RunQueryDsl;
use futures_util::future::join_all;
use recipe::{deadpool_pool, diesel_pool, sqlx_pool};
use test_servers::{database::Database, redis::Redis};
use tokio::time::sleep;

const CLIENTS: usize = 8;
const ROUNDS: usize = 15;
const ROUND: Duration = Duration::from_millis(500);
const BARE_INSERT: &str = "INSERT INTO used_links (replay_key, keep_until)
    VALUES ($1, now()) ON CONFLICT (replay_key) DO NOTHING";

diesel::table! {
    used_links (replay_key) {
        replay_key -> Text,
        keep_until -> Timestamptz,
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let (small, large) = (database_with(10_000).await, database_with(1_000_000).await);
    let url = small.url_for("demo");
    let (sqlx, deadpool, diesel) =
        (sqlx_pool(&url), deadpool_pool(&url), diesel_pool(&url));
    let server = Redis::with(&["--save", ""]);
    let client = redis::Client::open(server.url()).unwrap();
    let redis = client.get_multiplexed_async_connection().await.unwrap();

    let on_sqlx = on_sqlx::open(sqlx.clone()).await.unwrap();
    let on_large = on_sqlx::open(sqlx_pool(&large.url_for("demo"))).await.unwrap();
    let on_deadpool = on_deadpool::open(deadpool.clone()).await.unwrap();
    let on_diesel = on_diesel::open(diesel.clone()).await.unwrap();
    let on_redis = on_redis::open(client).await.unwrap();

    let bare_sqlx = async |key: &str| {
        let done = sqlx::query(BARE_INSERT).bind(key).execute(&sqlx).await;
        done.unwrap().rows_affected() == 1
    };
    let bare_deadpool = async |key: &str| {
        let client = deadpool.get().await.unwrap();
        let insert = client.prepare_cached(BARE_INSERT).await.unwrap();
        client.execute(&insert, &[&key]).await.unwrap() == 1
    };
    let bare_diesel = async |key: &str| {
        let row =
            (used_links::replay_key.eq(key), used_links::keep_until.eq(diesel::dsl::now));
        let insert = diesel::insert_into(used_links::table).values(row);
        let mut connection = diesel.get().await.unwrap();
        insert.on_conflict_do_nothing().execute(&mut connection).await.unwrap() == 1
    };
    let bare_redis = async |key: &str| {
        let mut set = redis::cmd("SET");
        set.arg(&[key, "1", "NX", "EX", "900"])
            .query_async(&mut redis.clone())
            .await
            .unwrap()
    };

    // They take turns, so that a busy machine slows them alike.
    let mut rounds = BTreeMap::<_, Vec<_>>::new();
    for _ in 0..ROUNDS {
        trim(&small).await;
        for (name, rates) in [
            ("sqlx", [redeeming(&on_sqlx).await, writing(bare_sqlx).await]),
            (
                "sqlx, a million rows",
                [redeeming(&on_large).await, redeeming(&on_sqlx).await],
            ),
            ("deadpool", [redeeming(&on_deadpool).await, writing(bare_deadpool).await]),
            ("diesel", [redeeming(&on_diesel).await, writing(bare_diesel).await]),
            ("redis", [redeeming(&on_redis).await, writing(bare_redis).await]),
        ] {
            rounds.entry(name).or_default().push(rates);
        }
    }
    for (name, mut rounds) in rounds {
        let [ours, beside] = [0, 1].map(|column| {
            rounds.sort_by(|a, b| a[column].total_cmp(&b[column]));
            rounds[ROUNDS / 2][column]
        });
        println!("{name}: {ours:.0}, beside {beside:.0}, ratio {:.2}", ours / beside);
    }
}

async fn redeeming(store: &SharedReplayStore) -> f64 {
    let remembers_from = store.tend().await.unwrap();
    sleep((remembers_from - Utc::now()).to_std().unwrap_or_default()).await;
    rate(async |sign_on| store.redeem(sign_on).await.is_ok()).await
}

async fn writing(write: impl AsyncFn(&str) -> bool) -> f64 {
    rate(async |sign_on| write(sign_on.replay_key().as_str()).await).await
}

async fn database_with(rows: u32) -> Database {
    let database = Database::create();
    let fill = format!(
        "INSERT INTO used_links SELECT 'u&' || md5(n::text), now() + interval '1 day'
         FROM generate_series(1, {rows}) n"
    );
    database
        .execute(&[
            SharedReplayStore::POSTGRES_SCHEMA,
            &fill,
            "VACUUM ANALYZE",
            "CHECKPOINT",
        ])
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
            let id = LINKS.fetch_add(1, Relaxed).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            assert!(
                first_use(plain::sign_on_at(&format!("{id:016x}"), Utc::now())).await
            );
        }
    };
    join_all((0..CLIENTS).map(|_| client())).await;
    (LINKS.load(Relaxed) - before) as f64 / start.elapsed().as_secs_f64()
}
