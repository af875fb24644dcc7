//! Runs one request on PostgreSQL: takes a connection from the pool, runs the statement in a
//! transaction, and commits.

mod connection;
mod connector;
mod environment;
pub(crate) mod error;
mod options;
mod pool;
mod process_id;
pub(crate) mod url;

use std::sync::{Arc, Weak};

use tokio::{
    runtime::Handle,
    time::{Instant, timeout_at},
};

use self::{connection::RedactedText, error::Error, pool::Pool, url::ConnectOptions};
use crate::{log::Logger, maintenance::Purpose, network, timeouts, tls};

#[derive(Clone)]
pub(crate) struct Postgres {
    runtime: Handle,
    pool: Arc<Pool>,
}

impl Postgres {
    pub(crate) fn new(
        options: ConnectOptions,
        runtime: Handle,
        log: Logger,
    ) -> Result<Self, tls::Error> {
        Ok(Self {
            runtime,
            pool: Arc::new(Pool::new(options, log)?),
        })
    }

    /// Opens one connection, and leaves it in the pool.
    pub(crate) async fn connect(&self) -> Result<(), Error> {
        self.pool
            .release(self.pool.acquire(Purpose::Maintenance).await?);
        Ok(())
    }

    /// Runs one statement and commits it.
    pub(crate) async fn query(&self, sql: &'static str, argument: String) -> Result<String, Error> {
        let (pool, argument) = (self.pool.clone(), RedactedText(argument));
        // Let the spawned task detect that the caller has stopped waiting. If the caller drops this
        // future, `waiting` is dropped too, and the task sees that through the weak reference
        // `caller`.
        let waiting = Arc::new(());
        let caller = Arc::downgrade(&waiting);
        let transaction = transact(pool, sql, argument, Purpose::current(), caller);
        self.runtime.spawn(transaction).await?
    }
}

/// Runs `sql` in its own transaction, and then releases or discards the connection. The strong
/// count of `caller` falls to 0 when the caller stops waiting for the reply.
async fn transact(
    pool: Arc<Pool>,
    sql: &'static str,
    argument: RedactedText,
    purpose: Purpose,
    caller: Weak<()>,
) -> Result<String, Error> {
    let acquire_deadline = Instant::now() + timeouts::ACQUIRE;
    let mut may_retry = true;
    let (lease, reply, deadline) = loop {
        let mut lease = pool.acquire_before(acquire_deadline, purpose).await?;
        let deadline = Instant::now() + timeouts::REPLY;
        let error = match with_deadline(deadline, lease.connection.begin(sql, &argument)).await {
            Ok(reply) => break (lease, reply, deadline),
            Err(error) => error,
        };
        if error.is_statement_error()
            && with_deadline(deadline, lease.connection.roll_back())
                .await
                .is_ok()
        {
            pool.release_after_error(lease);
            return Err(error);
        }
        pool.discard(lease);
        // Retry once, because the server may have closed the connection while it was idle. This is
        // safe, as nothing has been committed yet.
        if may_retry && error.is_connection_closed() && Instant::now() < acquire_deadline {
            may_retry = false;
            continue;
        }
        return Err(error);
    };

    // If the caller has stopped waiting, the student will not be signed on. A commit would still
    // record the link as used, so roll back instead. The student can then try the same link again.
    let has_given_up = caller.strong_count() == 0;
    let ended = if has_given_up {
        with_deadline(deadline, lease.connection.roll_back()).await
    } else {
        with_deadline(deadline, lease.connection.commit()).await
    };
    match &ended {
        Ok(()) => pool.release(lease),
        Err(Error::Network(network::Error::TimedOut)) => pool.discard_while_committing(lease),
        Err(error) if error.is_statement_error() => pool.release_after_error(lease),
        Err(_) => pool.discard(lease),
    }
    ended.map(|()| reply)
}

async fn with_deadline<T>(
    deadline: Instant,
    step: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    timeout_at(deadline, step).await?
}
