//! New links a second on each store, with 32 clients on loopback. It starts its own servers.
//!
//! `cargo bench` measures this build. After `--`, give the paths of other builds of the service to
//! measure them beside it.

#[path = "../tests/suite/support/app.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod app;

use std::{
    cell::Cell,
    env, fs,
    time::{Duration, Instant},
};

use bankmobile_sso::chrono::{TimeDelta, Utc};
use futures_util::future::join_all;
use tempfile::NamedTempFile;
use test_servers::{database::Database, redis::Redis};

use self::app::{App, PROGRAM, issuer};

const CLIENTS: usize = 32;
const ROUNDS: usize = 11;
const ROUND: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, Debug)]
enum Store {
    Memory,
    Redis,
    PostgreSql,
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let mut programs = vec![PROGRAM.to_owned()];
    programs.extend(env::args().skip(1).filter(|word| !word.starts_with('-')));
    for store in [Store::Memory, Store::Redis, Store::PostgreSql] {
        let mut rates = vec![Vec::new(); programs.len()];
        // The builds take turns, so that a busy machine slows them alike.
        for _ in 0..ROUNDS {
            for (program, rates) in programs.iter().zip(&mut rates) {
                rates.push(measure_on(store, program).await);
            }
        }
        for (program, mut rates) in programs.iter().zip(rates) {
            rates.sort_by(f64::total_cmp);
            println!(
                "{store:?}: {:.0} links a second, {program}",
                rates[ROUNDS / 2]
            );
        }
    }
}

async fn measure_on(store: Store, program: &str) -> f64 {
    match store {
        Store::Memory => measure(program, &[]).await,
        Store::Redis => {
            let redis = Redis::with(&[]);
            measure(program, &[("REDIS_URL", &redis.url())]).await
        }
        Store::PostgreSql => {
            let database = Database::create();
            measure(program, &[("DATABASE_URL", &database.url())]).await
        }
    }
}

async fn measure(program: &str, store: &[(&str, &str)]) -> f64 {
    // One student has only one link a second, so each is dated a second later than the last.
    let schools = NamedTempFile::new().unwrap();
    let school = include_str!("../schools.toml");
    fs::write(&schools, format!("{school}clock_skew_secs = 10_000_000")).unwrap();
    let settings = [&[("SCHOOLS_FILE", schools.path().to_str().unwrap())], store].concat();
    let app = App::try_start_program(program, &settings).unwrap();

    let (issuer, first_date, posted) = (issuer(), Utc::now(), Cell::new(0_u32));
    let start = Instant::now();
    let client = async || {
        while start.elapsed() < ROUND {
            posted.set(posted.get() + 1);
            let date = first_date + TimeDelta::seconds(posted.get().into());
            let reply = app
                .present(&issuer.link_at("12345678", date).unwrap())
                .await;
            assert_eq!(reply.status(), 303);
        }
    };
    join_all((0..CLIENTS).map(|_| client())).await;
    f64::from(posted.get()) / start.elapsed().as_secs_f64()
}
