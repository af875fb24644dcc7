//! Connections to PostgreSQL, with a time limit on every step.
//!
//! Every statement has a transaction of its own. Its settings then hold behind a pooler such as
//! PgBouncer, and a statement that we give up on is never committed.

use std::{sync::Arc, time::Duration};

use deadpool_postgres::{Client, Manager, PoolError};
use tokio::time::timeout;
use tokio_postgres::{
    Config, NoTls, Row,
    error::SqlState,
    types::{ToSql, Type},
};

use super::cancel::cancel;

/// For getting a connection, and again for each answer.
const TIMEOUT: Duration = Duration::from_secs(3);
/// A server that is not busy with our last statement answers a rollback well within this.
const ROLLBACK_TIMEOUT: Duration = Duration::from_millis(250);

/// Under a stricter isolation level, the loser of a race gets an error in place of "used". The
/// server gives up on a statement before we do, and on us if we go silent while holding a row.
const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL statement_timeout = '2s';
    SET LOCAL idle_in_transaction_session_timeout = '5s'";

pub type Value<'a> = (&'a (dyn ToSql + Sync), Type);

#[derive(Clone)]
pub struct Pool {
    connections: deadpool_postgres::Pool,
    config: Arc<Config>,
}

impl Pool {
    pub fn new(url: &str) -> Result<Self, Error> {
        // The parser's error quotes the URL, password and all.
        let config: Config = url.parse().map_err(|_| Error::BadUrl)?;
        // `NoTls` suits a database on the same machine. Use a TLS connector for any other.
        let manager = Manager::new(config.clone(), NoTls);
        Ok(Self {
            connections: deadpool_postgres::Pool::builder(manager)
                .max_size(16)
                .build()?,
            config: Arc::new(config),
        })
    }

    pub async fn begin(&self) -> Result<Transaction, Error> {
        let transaction = Transaction {
            client: Some(timeout(TIMEOUT, self.connections.get()).await??),
            config: self.config.clone(),
        };
        transaction.run(BEGIN).await?;
        Ok(transaction)
    }

    /// Runs one statement, and commits it.
    pub async fn query(&self, sql: &str, values: &[Value<'_>]) -> Result<Option<Row>, Error> {
        let transaction = self.begin().await?;
        let row = transaction.query(sql, values).await?;
        transaction.commit().await?;
        Ok(row)
    }
}

/// If it is dropped before it has committed, it is rolled back or cancelled. That covers an error,
/// a time-out, and a request whose browser has gone away.
pub struct Transaction {
    client: Option<Client>,
    config: Arc<Config>,
}

impl Transaction {
    pub async fn run(&self, statements: &str) -> Result<(), Error> {
        Ok(timeout(TIMEOUT, self.client().batch_execute(statements)).await??)
    }

    /// With the types given, nothing is prepared by name, which a pooler could not keep.
    pub async fn query(&self, sql: &str, values: &[Value<'_>]) -> Result<Option<Row>, Error> {
        Ok(timeout(TIMEOUT, self.client().query_typed_opt(sql, values)).await??)
    }

    pub async fn commit(mut self) -> Result<(), Error> {
        self.run("COMMIT").await?;
        // Back to the pool.
        self.client = None;
        Ok(())
    }

    fn client(&self) -> &Client {
        self.client
            .as_ref()
            .expect("only `commit` and `drop` take it")
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        if let Some(client) = self.client.take() {
            tokio::spawn(abandon(client, self.config.clone()));
        }
    }
}

async fn abandon(client: Client, config: Arc<Config>) {
    if let Ok(Ok(())) = timeout(ROLLBACK_TIMEOUT, client.batch_execute("ROLLBACK")).await {
        return;
    }
    // No time-out of the server's covers a commit that waits for a standby, and closing the
    // connection does not end it either. A pooler passes this on only while we are still connected.
    if !client.is_closed() {
        let _ = timeout(TIMEOUT, cancel(client.cancel_token(), &config)).await;
    }
    // It may be dead, or still have the cancellation coming, so it must not go back into the pool.
    drop(Client::take(client));
}

/// A server's message may quote a student ID, or a password that was taken for a name. Only its
/// code is kept.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "DATABASE_URL is not a PostgreSQL connection string: check its scheme and its options, and \
         that it has no quotes or spaces round it"
    )]
    BadUrl,
    #[error("cannot build the connection pool")]
    Pool(#[from] deadpool_postgres::BuildError),
    #[error("cannot connect to DATABASE_URL")]
    Connect(#[source] Box<Error>),
    #[error("the connection pool is closed")]
    Closed,
    #[error("PostgreSQL refused with SQLSTATE {}", .0.code())]
    Refused(SqlState),
    #[error(transparent)]
    Driver(tokio_postgres::Error),
    #[error("PostgreSQL did not answer in time")]
    TimedOut(#[from] tokio::time::error::Elapsed),
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        match error.code() {
            Some(code) => Self::Refused(code.clone()),
            None => Self::Driver(error),
        }
    }
}

impl From<PoolError> for Error {
    fn from(error: PoolError) -> Self {
        match error {
            PoolError::Backend(error) => Self::Connect(Box::new(error.into())),
            _ => Self::Closed,
        }
    }
}
