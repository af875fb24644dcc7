use std::{future::ready, iter, thread, time::Duration};

use bankmobile_sso::{SharedReplayStore, chrono::Utc};
use pollster::block_on;
use r2d2_postgres::{
    PostgresConnectionManager,
    postgres::{self, NoTls},
};

use crate::store_glue::{Failure, Opened, keep_tending};

type Pool = r2d2::Pool<PostgresConnectionManager<NoTls>>;

pub fn open(pool: Pool) -> Opened {
    let store =
        SharedReplayStore::postgres(move |sql, text| ready(run(&pool, sql, &text)));
    let remembers_from = block_on(store.tend())?;
    thread::sleep((remembers_from - Utc::now()).to_std().unwrap_or_default());
    let sleep = async |time| thread::sleep(time);
    let tended = store.clone();
    thread::spawn(move || block_on(keep_tending(tended, remembers_from, sleep)));
    Ok(store)
}

fn run(pool: &Pool, sql: &str, text: &str) -> Result<String, Failure> {
    let mut client = pool
        .get_timeout(Duration::from_secs(3))
        .inspect_err(|error| eprintln!("replay store: {error}"))?;
    let row = client.query_one(sql, &[&text]);
    if let Err(error) = &row {
        eprintln!("replay store: failed, code {:?}", error.code().map(|c| c.code()));
        // r2d2 discards only a closed connection, so have the server close each one.
        let idle: Vec<_> = iter::from_fn(|| pool.try_get()).collect();
        for mut client in idle.into_iter().chain([client]) {
            let _ = client.batch_execute("SELECT pg_terminate_backend(pg_backend_pid())");
        }
    }
    Ok(row?.try_get(0)?)
}

/// r2d2 gives the cause of a failure to connect only to its pool's `error_handler`.
#[derive(Debug)]
pub struct LogTheCause;

impl r2d2::HandleError<postgres::Error> for LogTheCause {
    fn handle_error(&self, error: postgres::Error) {
        eprintln!("replay store: cannot connect: {error:?}");
    }
}
