//! The service's own pool to PostgreSQL. Any driver would do.

use std::time::Duration;

use deadpool_postgres::{Client, Manager, Pool, PoolError, Runtime};
use tokio::time::timeout;
use tokio_postgres::{
    Row,
    types::{ToSql, Type},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{StoreError, address::Address};

const TIME_LIMIT: Duration = Duration::from_secs(3);

#[derive(Clone)]
pub struct Database(Pool);

impl Database {
    /// It sends nothing yet.
    pub fn new(address: Address) -> Self {
        let manager = Manager::new(address.config, MakeRustlsConnect::new(address.tls));
        let pool = Pool::builder(manager)
            .max_size(address.connection_limit)
            .wait_timeout(Some(TIME_LIMIT))
            .create_timeout(Some(TIME_LIMIT))
            .runtime(Runtime::Tokio1);
        Self(pool.build().expect("only a missing runtime is an error"))
    }

    /// Its statement is not prepared, so it works behind PgBouncer.
    pub async fn query(&self, sql: &str, values: &[&str]) -> Result<Option<Row>, StoreError> {
        let values = values
            .iter()
            .map(|value| (value as &(dyn ToSql + Sync), Type::TEXT));
        let (values, client) = (values.collect::<Vec<_>>(), self.client().await?);
        let outcome = in_time(client.query_typed_opt(sql, &values)).await;
        self.close_on_failure(client, outcome)
    }

    pub async fn run(&self, statements: &str) -> Result<(), StoreError> {
        let client = self.client().await?;
        let outcome = in_time(client.batch_execute(statements)).await;
        self.close_on_failure(client, outcome)
    }

    async fn client(&self) -> Result<Client, StoreError> {
        self.0.get().await.map_err(|error| match error {
            PoolError::Backend(error) => StoreError::from_connecting(error),
            _ => StoreError::TimedOut,
        })
    }

    /// The connection may have gone silent or lead to a former primary, and so may the idle ones.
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

async fn in_time<T>(
    request: impl Future<Output = Result<T, tokio_postgres::Error>>,
) -> Result<T, StoreError> {
    Ok(timeout(TIME_LIMIT, request)
        .await
        .map_err(|_| StoreError::TimedOut)??)
}
