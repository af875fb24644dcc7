//! Connections to PostgreSQL, with a time limit on every step.
//!
//! Every statement has a transaction of its own. Its settings then hold behind a pooler such as
//! PgBouncer, and a statement that we give up on is never committed.

mod error;

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use deadpool_postgres::{Client, Hook, HookError, Manager};
use tokio::time::{sleep, timeout};
use tokio_postgres::{
    Config, Row, SimpleQueryMessage,
    config::SslMode,
    types::{ToSql, Type},
};

pub use self::error::Error;
use super::tls;
use crate::log::with_causes;

/// For getting a connection, and again for each answer.
const TIMEOUT: Duration = Duration::from_secs(3);

/// Under a stricter isolation level, the loser of a race gets an error in place of "used". The
/// server gives up on a statement before we do, and on us if we go silent while holding a row.
/// The last line gives the transaction's name for `CANCEL`.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL statement_timeout = '2s';
    SET LOCAL idle_in_transaction_session_timeout = '5s';
    SELECT concat(pg_backend_pid(), ' ', extract(epoch FROM transaction_timestamp()))";
/// The driver's own way to cancel can crash PgBouncer 1.18.
const CANCEL: &str = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity
    WHERE concat(pid, ' ', extract(epoch FROM xact_start)) = $1";

/// Returns a row if the server got our `application_name` as we connected. A pooler sets it later.
const IS_DIRECT: &str = "SELECT FROM pg_settings
    WHERE name = 'application_name' AND source = 'client' AND setting = $1";

type Reply<T> = Result<T, tokio_postgres::Error>;
pub type Value<'a> = (&'a (dyn ToSql + Sync), Type);

pub fn text(value: &(impl ToSql + Sync)) -> Value<'_> {
    (value, Type::TEXT)
}

#[derive(Clone)]
pub struct Pool {
    connections: deadpool_postgres::Pool,
    /// A pooler cannot keep a statement that is prepared by name.
    is_pooled: Arc<AtomicBool>,
}

impl Pool {
    pub fn new(mut config: Config) -> Result<Self, Error> {
        let name = config
            .get_application_name()
            .unwrap_or(env!("CARGO_PKG_NAME"))
            .to_owned();
        if !config
            .get_options()
            .unwrap_or_default()
            .contains("application_name")
        {
            config.application_name(&name);
        }
        let is_pooled = Arc::new(AtomicBool::new(false));
        let found = is_pooled.clone();
        let look_for_a_pooler = Hook::async_fn(move |client, _| {
            let (found, name) = (found.clone(), name.clone());
            Box::pin(async move {
                let row = client.query_typed_opt(IS_DIRECT, &[text(&name)]).await;
                found.fetch_or(row.map_err(HookError::Backend)?.is_none(), Relaxed);
                Ok(())
            })
        });
        let tls = tls::for_postgres(config.get_ssl_mode() == SslMode::Require)?;
        let builder = deadpool_postgres::Pool::builder(Manager::new(config, tls));
        let connections = builder
            .max_size(16)
            .post_create(look_for_a_pooler)
            .build()?;
        Ok(Self {
            connections,
            is_pooled,
        })
    }

    /// Runs one statement, and commits it.
    pub async fn query(&self, sql: &str, values: &[Value<'_>]) -> Result<Option<Row>, Error> {
        self.commit(async |client| {
            if self.is_pooled.load(Relaxed) {
                return client.query_typed_opt(sql, values).await;
            }
            let (values, types): (Vec<_>, Vec<_>) = values.iter().cloned().unzip();
            let statement = client.prepare_typed_cached(sql, &types).await?;
            client.query_opt(&statement, &values).await
        })
        .await
    }

    /// Runs several statements, and commits them.
    pub async fn run(&self, statements: &str) -> Result<(), Error> {
        self.commit(async |client| client.batch_execute(statements).await)
            .await
    }

    async fn commit<T>(&self, request: impl AsyncFnOnce(&Client) -> Reply<T>) -> Result<T, Error> {
        let mut transaction = Transaction {
            pool: self,
            client: None,
            name: None,
        };
        let client = transaction
            .client
            .insert(timeout(TIMEOUT, self.connections.get()).await??);
        // The two are sent together and in order, which saves a round trip.
        let both = async { tokio::try_join!(biased; client.simple_query(BEGIN), request(client)) };
        let (begun, answer) = self.wait_for(both).await?;
        transaction.name = begun.iter().find_map(|message| match message {
            SimpleQueryMessage::Row(row) => row.get(0).map(str::to_owned),
            _ => None,
        });
        self.wait_for(client.batch_execute("COMMIT")).await?;
        // Back to the pool.
        transaction.client = None;
        Ok(answer)
    }

    async fn wait_for<T>(&self, request: impl Future<Output = Reply<T>>) -> Result<T, Error> {
        let error = match timeout(TIMEOUT, request).await {
            Ok(Ok(answer)) => return Ok(answer),
            Ok(Err(error)) => error.into(),
            Err(elapsed) => Error::TimedOut(elapsed),
        };
        // The idle connections go to the same server. The address may lead to a healthy one by now.
        self.connections.retain(|_, _| false);
        Err(error)
    }

    /// No time-out of the server's covers a commit that waits for a standby, and closing the
    /// connection does not end it either.
    async fn cancel(self, name: String) {
        // Most commits end by themselves.
        sleep(Duration::from_millis(250)).await;
        let cancelling = async {
            let client = timeout(TIMEOUT, self.connections.get()).await??;
            self.wait_for(client.query_typed(CANCEL, &[text(&name)]))
                .await
        };
        if let Err(error) = cancelling.await {
            tracing::error!("cannot cancel a commit: {}", with_causes(&error));
        }
    }
}

/// If it is dropped before it has committed, its connection is closed, which rolls it back. That
/// covers an error, a time-out, and a request whose browser has gone away.
struct Transaction<'a> {
    pool: &'a Pool,
    client: Option<Client>,
    /// Once it has begun to commit.
    name: Option<String>,
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        let Some(client) = self.client.take() else {
            return;
        };
        drop(Client::take(client));
        if let Some(name) = self.name.take() {
            tokio::spawn(self.pool.clone().cancel(name));
        }
    }
}
