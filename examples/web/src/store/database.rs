//! The service's own PostgreSQL connection pool, for students and sessions.
//!
//! The store of used links has a separate pool and does not depend on this one. So when you write a
//! real service, you can use any database driver for students and sessions.

use std::time::Duration;

use deadpool_postgres::{Client, Manager, Pool, PoolError, Runtime};
use tokio::time::timeout;
use tokio_postgres::{
    Row,
    types::{ToSql, Type},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{StoreError, address::Address};

/// The time limit for each of these: waiting for a free connection, connecting, and one query.
const TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Clone)]
pub struct Database(Pool);

impl Database {
    /// Creates the pool. It does not connect until the first query.
    pub fn new(address: Address) -> Self {
        let manager = Manager::new(address.config, MakeRustlsConnect::new(address.tls));
        let pool = Pool::builder(manager)
            .max_size(address.connection_limit)
            .wait_timeout(Some(TIMEOUT))
            .create_timeout(Some(TIMEOUT))
            .runtime(Runtime::Tokio1);
        Self(
            pool.build()
                .expect("building a pool fails only without a runtime"),
        )
    }

    /// Runs a query that returns at most one row. The query uses no named prepared statement, so
    /// it works behind PgBouncer.
    pub async fn query(&self, sql: &str, values: &[&str]) -> Result<Option<Row>, StoreError> {
        let values = values
            .iter()
            .map(|value| (value as &(dyn ToSql + Sync), Type::TEXT));
        let (values, client) = (values.collect::<Vec<_>>(), self.client().await?);
        let outcome = with_timeout(client.query_typed_opt(sql, &values)).await;
        self.close_on_failure(client, outcome)
    }

    /// Runs one or more SQL statements that have no parameters.
    pub async fn execute_batch(&self, statements: &str) -> Result<(), StoreError> {
        let client = self.client().await?;
        let outcome = with_timeout(client.batch_execute(statements)).await;
        self.close_on_failure(client, outcome)
    }

    async fn client(&self) -> Result<Client, StoreError> {
        self.0.get().await.map_err(|error| match error {
            PoolError::Backend(error) => StoreError::from_connect_error(error),
            _ => StoreError::TimedOut,
        })
    }

    /// Returns `outcome`. If it is an error, first closes `client` and all the pool's idle
    /// connections. They may all be broken, or connected to a server that is no longer the primary.
    fn close_on_failure<T>(
        &self,
        client: Client,
        outcome: Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        if outcome.is_err() {
            drop(Client::take(client));
            self.0.retain(|_, _| false);
        }
        outcome
    }
}

async fn with_timeout<T>(
    request: impl Future<Output = Result<T, tokio_postgres::Error>>,
) -> Result<T, StoreError> {
    Ok(timeout(TIMEOUT, request)
        .await
        .map_err(|_| StoreError::TimedOut)??)
}
