//! Opens any recipe from a URL, with its driver's default pool.

use std::thread;

use bankmobile_sso::{SharedReplayStore, SharedStoreError, SignOn};
use bankmobile_sso_recipes::{blocking, on_deadpool, on_diesel, on_redis, on_sqlx};
use deadpool_postgres::tokio_postgres::NoTls;
use diesel_async::pooled_connection::{AsyncDieselConnectionManager, deadpool};
use r2d2_postgres::PostgresConnectionManager;
use tokio::runtime::Runtime;

/// What sqlx and r2d2 have by default. deadpool's depends on the machine.
const POOL_SIZE: usize = 10;

pub struct Recipe {
    pub store: SharedReplayStore,
    /// `None` for the blocking driver, which must not run inside one.
    pub runtime: Option<Runtime>,
}

impl Recipe {
    pub fn open(name: &str, url: &str) -> Result<Self, SharedStoreError> {
        if name == "blocking" {
            let manager = PostgresConnectionManager::new(url.parse().unwrap(), NoTls);
            let pool =
                r2d2::Pool::builder().error_handler(Box::new(blocking::LogTheCause));
            let store = blocking::open(pool.build_unchecked(manager))?;
            return Ok(Self { store, runtime: None });
        }
        let runtime = Runtime::new().unwrap();
        let store = runtime.block_on(async {
            match name {
                "sqlx" => on_sqlx::open(sqlx_pool(url)).await,
                "deadpool" => on_deadpool::open(deadpool_pool(url)).await,
                "diesel" => on_diesel::open(diesel_pool(url)).await,
                "redis" => on_redis::open(redis::Client::open(url).unwrap()).await,
                _ => panic!("no recipe {name}"),
            }
        })?;
        Ok(Self { store, runtime: Some(runtime) })
    }

    pub fn wait_for<T>(&self, future: impl Future<Output = T>) -> T {
        match &self.runtime {
            Some(runtime) => runtime.block_on(future),
            None => pollster::block_on(future),
        }
    }

    pub fn reason(&self, sign_on: &SignOn) -> &'static str {
        let outcome = self.wait_for(self.store.redeem(sign_on.clone()));
        outcome.map_or_else(|error| error.reason(), |_| "signed-on")
    }

    /// Redeems them all at once.
    pub fn reasons(&self, links: &[SignOn]) -> Vec<&'static str> {
        thread::scope(|scope| {
            let threads: Vec<_> =
                links.iter().map(|link| scope.spawn(|| self.reason(link))).collect();
            threads.into_iter().map(|thread| thread.join().unwrap()).collect()
        })
    }
}

pub fn sqlx_pool(url: &str) -> sqlx::PgPool {
    let options: sqlx::postgres::PgConnectOptions = url.parse().unwrap();
    // PgBouncer refuses a connection that sets it.
    sqlx::PgPool::connect_lazy_with(options.extra_float_digits(None))
}

pub fn deadpool_pool(url: &str) -> deadpool_postgres::Pool {
    let manager = deadpool_postgres::Manager::new(url.parse().unwrap(), NoTls);
    deadpool_postgres::Pool::builder(manager).max_size(POOL_SIZE).build().unwrap()
}

pub fn diesel_pool(url: &str) -> deadpool::Pool<diesel_async::AsyncPgConnection> {
    let manager = AsyncDieselConnectionManager::new(url);
    deadpool::Pool::builder(manager).max_size(POOL_SIZE).build().unwrap()
}
