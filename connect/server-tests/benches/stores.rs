//! Measures how many new links a second a store from `open` redeems, compared with a bare
//! write, and how long it takes to rewrite the records of future-dated links after data
//! loss. The benchmark starts its own servers.

use std::{
    collections::BTreeMap,
    sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed},
    time::{Duration, Instant},
};

use bankmobile_sso::{
    Admitted, SharedReplayStore,
    chrono::{TimeDelta, Utc},
};
use bankmobile_sso_connect::open;
use deadpool_postgres::{Manager, Pool, tokio_postgres::NoTls};
use futures_util::future::join_all;
use server_tests::{
    links::{SIGNED_ON, USED, sign_on_at, sleep_until},
    plain::Instance,
};
use test_servers::{database::Database, redis::Redis};

const CLIENTS: usize = 8;
const ROUNDS: usize = 15;
const ROUND: Duration = Duration::from_millis(500);
const BARE_INSERT: &str = "INSERT INTO used_links (replay_key, keep_until)
    VALUES ($1, now()) ON CONFLICT (replay_key) DO NOTHING";

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let (small, large) = (database_with(10_000).await, database_with(1_000_000).await);
    let [small_url, large_url] =
        [&small, &large].map(|database| database.url_for("demo"));
    let manager = |url: &str| Manager::new(url.parse().unwrap(), NoTls);
    let pool = |url| Pool::builder(manager(url)).max_size(CLIENTS).build().unwrap();
    let (small_pool, large_pool) = (pool(&small_url), pool(&large_url));
    let server = Redis::with(&["--save", ""]);
    let client = redis::Client::open(server.url()).unwrap();
    let redis = client.get_multiplexed_async_connection().await.unwrap();

    let (on_small, on_large) =
        (open(&small_url).await.unwrap(), open(&large_url).await.unwrap());
    let on_redis = open(&server.url()).await.unwrap();

    let insert = async |pool: &Pool, key: &str| {
        let client = pool.get().await.unwrap();
        let insert = client.prepare_cached(BARE_INSERT).await.unwrap();
        client.execute(&insert, &[&key]).await.unwrap() == 1
    };
    let bare_small = async |key: &str| insert(&small_pool, key).await;
    let bare_large = async |key: &str| insert(&large_pool, key).await;
    let bare_redis = async |key: &str| {
        let mut set = redis::cmd("SET");
        set.arg(&[key, "1", "NX", "EX", "900"])
            .query_async(&mut redis.clone())
            .await
            .unwrap()
    };

    // The measurements take turns, so that a busy machine slows them all equally.
    let mut rounds = BTreeMap::<_, Vec<_>>::new();
    for _ in 0..ROUNDS {
        trim(&small).await;
        for (name, rates) in [
            ("postgres", [redeeming(&on_small).await, writing(bare_small).await]),
            (
                "postgres, a million rows",
                [redeeming(&on_large).await, writing(bare_large).await],
            ),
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

    drop((on_small, on_redis));
    for held in [100, 2000, 100_000] {
        let truncate = async || small.execute(&["TRUNCATE used_links"]).await;
        let on_postgres = writing_again(&small_url, held, truncate).await;
        let on_redis =
            writing_again(&server.url(), held, async || server.run(&["FLUSHALL"])).await;
        println!(
            "{held} held links: {on_postgres} ms on postgres, {on_redis} ms on redis"
        );
    }
}

/// Returns the median time, in milliseconds, of the maintenance pass that detects data
/// loss and rewrites `held` records. Each request is delayed by 10 ms each way.
async fn writing_again(url: &str, held: usize, empty: impl AsyncFn()) -> u128 {
    let instance = Instance::ready(url).await;
    let (dated, next) = (Utc::now() + TimeDelta::minutes(15), AtomicUsize::new(0));
    let client = async || {
        while let student = next.fetch_add(1, Relaxed)
            && student < held
        {
            let link = sign_on_at(&format!("{held}-{student}"), dated);
            assert_eq!(instance.reason(&link).await, SIGNED_ON);
        }
    };
    join_all((0..CLIENTS).map(|_| client())).await;
    instance.set_delay(Duration::from_millis(10));
    let mut times = Vec::new();
    for _ in 0..3 {
        empty().await;
        let start = Instant::now();
        let remembers_from = instance.store.tend().await.unwrap();
        times.push(start.elapsed().as_millis());
        let last = sign_on_at(&format!("{held}-0"), dated);
        assert_eq!(Instance::new(url).reason(&last).await, USED);
        sleep_until(remembers_from).await;
    }
    times.sort();
    times[1]
}

async fn redeeming(store: &SharedReplayStore) -> f64 {
    sleep_until(store.tend().await.unwrap()).await;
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

/// Returns the table to its initial size. The stores that use it detect that as data
/// loss.
async fn trim(database: &Database) {
    let delete = "DELETE FROM used_links WHERE keep_until < now() + interval '5 hours'";
    database.execute(&[delete, "VACUUM used_links"]).await;
}

async fn rate(first_use: impl AsyncFn(Admitted) -> bool) -> f64 {
    static LINKS: AtomicU64 = AtomicU64::new(0);
    let (before, start) = (LINKS.load(Relaxed), Instant::now());
    let client = async || {
        while start.elapsed() < ROUND {
            // The IDs are scattered over the index, as real ones are.
            let id = LINKS.fetch_add(1, Relaxed).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            assert!(first_use(sign_on_at(&format!("{id:016x}"), Utc::now())).await);
        }
    };
    join_all((0..CLIENTS).map(|_| client())).await;
    (LINKS.load(Relaxed) - before) as f64 / start.elapsed().as_secs_f64()
}
