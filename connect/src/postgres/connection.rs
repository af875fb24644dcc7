//! One connection to PostgreSQL.
//!
//! Every request runs in its own transaction, for two reasons:
//!
//! - Settings can be made with `SET LOCAL`, which works even behind a pooler such as PgBouncer.
//! - If this client stops waiting for a statement, that statement is never committed.

use std::{
    collections::{HashMap, hash_map::Entry},
    error::Error as StdError,
    fmt,
    future::poll_fn,
};

use bytes::BytesMut;
use tokio::{
    task::JoinSet,
    time::{Instant, timeout},
};
use tokio_postgres::{
    Client, Config, NoTls, SimpleQueryMessage, Socket, Statement,
    tls::MakeTlsConnect,
    types::{IsNull, ToSql, Type, to_sql_checked},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{error::Error, process_id};
use crate::timeouts;

const BEGIN: &str = concat!(
    // At a stricter isolation level, if two requests recorded the same link at once, the slower one
    // would get a serialization error instead of the answer "already used".
    "BEGIN ISOLATION LEVEL READ COMMITTED;",
    // Make PostgreSQL cancel a slow statement before `timeouts::REPLY` expires. Also make it end
    // the transaction if this client stops responding, so that no row stays locked.
    "SET LOCAL statement_timeout = '2s';",
    "SET LOCAL idle_in_transaction_session_timeout = '5s';",
    // Discourage sequential scans. Otherwise a query plan that was cached while `used_links` was
    // empty would keep scanning the whole table, however large the table grew.
    "SET LOCAL enable_seqscan = off;",
    // Turn off JIT compilation, which PostgreSQL uses for queries with a high estimated cost. The
    // small table `used_links_marker` still needs a sequential scan, and the setting above gives
    // such a scan a huge estimated cost. PostgreSQL would waste time compiling a fast query.
    "SET LOCAL jit = off;",
);
/// Returns a name that identifies the current transaction. The name consists of the server
/// process's ID and the transaction's start time.
const SELECT_TRANSACTION_NAME: &str =
    "SELECT concat(pg_backend_pid(), ' ', extract(epoch FROM transaction_timestamp()))";
/// Cancels the transaction whose name (from `SELECT_TRANSACTION_NAME`) is `$1`, if it still runs.
const CANCEL_BY_NAME: &str = "SELECT pg_cancel_backend(pid)::text FROM pg_stat_activity
    WHERE concat(pid, ' ', extract(epoch FROM xact_start)) = $1";
const ON_CONNECT: &str = include_str!("on_connect.sql");

/// An open connection. Dropping it closes the socket, which rolls back any open transaction.
pub(super) struct Connection {
    /// The task that reads and writes the socket. A `JoinSet` aborts its tasks when it is dropped.
    _driver: JoinSet<()>,
    client: Client,
    route: Route,
    pub(super) opened_at: Instant,
}

/// Whether the connection goes straight to PostgreSQL, or through a pooler.
enum Route {
    /// There is no pooler. Each statement is prepared once, on its first use.
    Direct {
        prepared: HashMap<&'static str, Statement>,
    },
    /// The connection goes through a pooler such as PgBouncer. A pooler may run each transaction in
    /// a different server process, so statements are not prepared. `transaction` identifies the
    /// current transaction, so that `cancel_commit` can find it.
    Pooled { transaction: Option<String> },
}

impl Connection {
    /// Connects, and detects whether the connection goes through a pooler such as PgBouncer.
    ///
    /// Fails if the server is read-only, so that the caller can try the next host. After a
    /// failover, for example, the URL's first host may have become a standby.
    pub(super) async fn open(
        config: &Config,
        tls: Option<&MakeRustlsConnect>,
    ) -> Result<Self, Error> {
        let mut connection = match tls {
            Some(tls) => Self::start(config, tls.clone()).await?,
            None => Self::start(config, NoTls).await?,
        };
        let process_id = process_id::read(&connection.client)
            .await
            .unwrap_or_default();
        let row = connection
            .client
            .query_typed_one(ON_CONNECT, &[(&process_id, Type::INT4)])
            .await?;
        if row.try_get(0)? {
            return Err(Error::ReadOnly);
        }
        if row.try_get(1)? {
            let prepared = HashMap::new();
            connection.route = Route::Direct { prepared };
        }
        Ok(connection)
    }

    async fn start<T>(config: &Config, tls: T) -> Result<Self, Error>
    where
        T: MakeTlsConnect<Socket, Stream: Send + 'static>,
    {
        let (client, mut driver) = config.connect(tls).await?;
        // Poll for messages and discard them. Awaiting `driver` directly would log the server's
        // notices, which may quote a row that holds a student ID.
        let driver =
            async move { while let Some(Ok(_)) = poll_fn(|cx| driver.poll_message(cx)).await {} };
        Ok(Self {
            _driver: JoinSet::from_iter([driver]),
            client,
            route: Route::Pooled { transaction: None },
            opened_at: Instant::now(),
        })
    }

    /// Cancels a `COMMIT` that has not finished, and closes this connection.
    ///
    /// A commit can wait for ever for a synchronous standby to confirm it. Neither a server timeout
    /// nor closing the connection ends that wait, so the commit must be cancelled explicitly:
    ///
    /// - On a direct connection, this awaits `tls` and sends the protocol's cancel request.
    /// - Behind a pooler, this awaits `new_connection` and calls `pg_cancel_backend` on it.
    pub(super) async fn cancel_commit(
        self,
        tls: impl Future<Output = Result<Option<MakeRustlsConnect>, Error>>,
        new_connection: impl Future<Output = Result<Self, Error>>,
    ) -> Result<(), Error> {
        let Route::Pooled { transaction } = &self.route else {
            // This is a direct connection, so send the PostgreSQL protocol's cancel request. It
            // needs no login, so it works even if the role has reached its connection limit.
            let token = self.client.cancel_token();
            return Ok(match timeout(timeouts::REPLY, tls).await?? {
                Some(tls) => timeout(timeouts::REPLY, token.cancel_query(tls)).await,
                None => timeout(timeouts::REPLY, token.cancel_query(NoTls)).await,
            }??);
        };
        // The PostgreSQL protocol's cancel request can crash PgBouncer 1.18. So behind a pooler,
        // call the SQL function `pg_cancel_backend` on a new connection instead.
        let name = RedactedText(transaction.clone().unwrap_or_default());
        drop(self);
        let (new_connection, values) = (new_connection.await?, [(&name as _, Type::TEXT)]);
        let cancelling = new_connection.client.query_typed(CANCEL_BY_NAME, &values);
        timeout(timeouts::REPLY, cancelling).await??;
        Ok(())
    }

    pub(super) fn is_closed(&self) -> bool {
        self.client.is_closed()
    }

    /// Runs `sql` in a new transaction. The caller must then commit or roll back.
    ///
    /// The statement must take one text parameter, and return one row with one text column.
    pub(super) async fn begin(
        &mut self,
        sql: &'static str,
        argument: &RedactedText,
    ) -> Result<String, Error> {
        let client = &self.client;
        // `try_join!` pipelines `BEGIN` and the statement, which saves a round trip. `biased` keeps
        // them in that order.
        match &mut self.route {
            Route::Direct { prepared } => {
                let running = async {
                    let statement = match prepared.entry(sql) {
                        Entry::Occupied(known) => known.into_mut(),
                        Entry::Vacant(new) => {
                            new.insert(client.prepare_typed(sql, &[Type::TEXT]).await?)
                        }
                    };
                    client.query_one(&*statement, &[argument]).await
                };
                let ((), row) = tokio::try_join!(biased; client.batch_execute(BEGIN), running)?;
                Ok(row.try_get(0)?)
            }
            Route::Pooled { transaction } => {
                let begin = [BEGIN, SELECT_TRANSACTION_NAME].concat();
                let values = [(argument as _, Type::TEXT)];
                let running = client.query_typed_one(sql, &values);
                let (messages, row) =
                    tokio::try_join!(biased; client.simple_query(&begin), running)?;
                *transaction = messages.iter().find_map(|message| match message {
                    SimpleQueryMessage::Row(row) => row.try_get(0).ok()?.map(str::to_owned),
                    _ => None,
                });
                Ok(row.try_get(0)?)
            }
        }
    }

    pub(super) async fn commit(&self) -> Result<(), Error> {
        Ok(self.client.batch_execute("COMMIT").await?)
    }

    pub(super) async fn roll_back(&self) -> Result<(), Error> {
        Ok(self.client.batch_execute("ROLLBACK").await?)
    }
}

/// A text parameter whose `Debug` hides the value. The value may hold a student ID, and the driver
/// logs every parameter with `Debug`.
pub(super) struct RedactedText(pub(super) String);

impl fmt::Debug for RedactedText {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<hidden>")
    }
}

impl ToSql for RedactedText {
    fn to_sql(
        &self,
        kind: &Type,
        out: &mut BytesMut,
    ) -> Result<IsNull, Box<dyn StdError + Send + Sync>> {
        self.0.to_sql(kind, out)
    }

    fn accepts(kind: &Type) -> bool {
        <String as ToSql>::accepts(kind)
    }

    to_sql_checked!();
}
