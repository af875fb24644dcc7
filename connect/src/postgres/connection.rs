//! One connection to PostgreSQL.
//!
//! Every request has a transaction of its own. Its settings then hold behind a pooler such as
//! PgBouncer, and a statement that we give up on is never committed.

use std::{
    collections::{HashMap, hash_map::Entry},
    error::Error as StdError,
    fmt,
    future::poll_fn,
};

use bytes::BytesMut;
use tokio::{
    task::AbortHandle,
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
    // Under a stricter level, the loser of a race gets an error in place of "used".
    "BEGIN ISOLATION LEVEL READ COMMITTED;",
    // The server gives up on a statement before we do, and on us if we go silent while holding a row.
    "SET LOCAL statement_timeout = '2s';",
    "SET LOCAL idle_in_transaction_session_timeout = '5s';",
    // A plan that was made on an empty table would scan it, however large it grew.
    "SET LOCAL enable_seqscan = off;",
    // The marker's table is still scanned, which now looks so costly that JIT would start.
    "SET LOCAL jit = off;",
);
const SELECT_TRANSACTION_NAME: &str =
    "SELECT concat(pg_backend_pid(), ' ', extract(epoch FROM transaction_timestamp()))";
const CANCEL_BY_NAME: &str = "SELECT pg_cancel_backend(pid)::text FROM pg_stat_activity
    WHERE concat(pid, ' ', extract(epoch FROM xact_start)) = $1";
const ON_CONNECT: &str = include_str!("on_connect.sql");

/// A statement that gives one row, of one text.
pub(super) struct Request {
    pub(super) sql: &'static str,
    pub(super) argument: RedactedText,
}

/// It is closed when it is dropped, which rolls its transaction back.
pub(super) struct Connection {
    client: Client,
    driver: AbortHandle,
    route: Route,
    pub(super) opened_at: Instant,
}

enum Route {
    Direct {
        prepared: HashMap<&'static str, Statement>,
    },
    /// A pooler cannot keep a prepared statement, and may run each transaction in another process.
    Pooled { transaction: Option<String> },
}

impl Connection {
    /// Only to a server that takes writes. Of several hosts, the first may be a standby by now.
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
        // If it were simply awaited, it would log the server's notices, which may quote a row.
        let driver =
            async move { while let Some(Ok(_)) = poll_fn(|cx| driver.poll_message(cx)).await {} };
        Ok(Self {
            client,
            driver: tokio::spawn(driver).abort_handle(),
            route: Route::Pooled { transaction: None },
            opened_at: Instant::now(),
        })
    }

    /// No time-out of the server's covers a commit that waits for a standby, and closing the
    /// connection does not end it either. It awaits `tls` or `another` connection, whichever it needs.
    pub(super) async fn cancel_commit(
        self,
        tls: impl Future<Output = Result<Option<MakeRustlsConnect>, Error>>,
        new_connection: impl Future<Output = Result<Self, Error>>,
    ) -> Result<(), Error> {
        let Route::Pooled { transaction } = &self.route else {
            // This works even where the role may have no more connections.
            let token = self.client.cancel_token();
            return Ok(match timeout(timeouts::REPLY, tls).await?? {
                Some(tls) => timeout(timeouts::REPLY, token.cancel_query(tls)).await,
                None => timeout(timeouts::REPLY, token.cancel_query(NoTls)).await,
            }??);
        };
        // That way can crash PgBouncer 1.18.
        let name = RedactedText(transaction.clone().unwrap_or_default());
        drop(self);
        let (new_connection, values) = (new_connection.await?, [(&name as _, Type::TEXT)]);
        timeout(
            timeouts::REPLY,
            new_connection.client.query_typed(CANCEL_BY_NAME, &values),
        )
        .await??;
        Ok(())
    }

    pub(super) fn is_closed(&self) -> bool {
        self.client.is_closed()
    }

    /// Runs `request` in a new transaction, and leaves that open.
    pub(super) async fn begin(&mut self, request: &Request) -> Result<String, Error> {
        let client = &self.client;
        // Each pair is sent together and in order, which saves a round trip.
        match &mut self.route {
            Route::Direct { prepared } => {
                let running = run(client, request, Some(prepared));
                let ((), reply) = tokio::try_join!(biased; client.batch_execute(BEGIN), running)?;
                Ok(reply)
            }
            Route::Pooled { transaction } => {
                let begin = [BEGIN, SELECT_TRANSACTION_NAME].concat();
                let running = run(client, request, None);
                let (messages, reply) =
                    tokio::try_join!(biased; client.simple_query(&begin), running)?;
                *transaction = messages.iter().find_map(|message| match message {
                    SimpleQueryMessage::Row(row) => row.try_get(0).ok()?.map(str::to_owned),
                    _ => None,
                });
                Ok(reply)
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

impl Drop for Connection {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

async fn run(
    client: &Client,
    request: &Request,
    prepared: Option<&mut HashMap<&'static str, Statement>>,
) -> Result<String, tokio_postgres::Error> {
    let Request { sql, argument } = request;
    let Some(prepared) = prepared else {
        let row = client
            .query_typed_one(sql, &[(argument, Type::TEXT)])
            .await?;
        return row.try_get(0);
    };
    let statement = match prepared.entry(sql) {
        Entry::Occupied(known) => known.into_mut(),
        Entry::Vacant(new) => new.insert(client.prepare_typed(sql, &[Type::TEXT]).await?),
    };
    client.query_one(&*statement, &[argument]).await?.try_get(0)
}

/// A statement's parameter. It may hold a student ID, and the driver logs each one's `Debug`.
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
