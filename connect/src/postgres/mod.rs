//! Requests to PostgreSQL, each from the wait for a connection to the commit.

mod connection;
mod connector;
mod defaults;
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

use self::{
    connection::{Request, Text},
    error::Error,
    pool::Pool,
    url::Address,
};
use crate::{limits, log::Log, network, tending::Purpose, tls};

#[derive(Clone)]
pub(crate) struct Postgres {
    runtime: Handle,
    pool: Arc<Pool>,
}

impl Postgres {
    pub(crate) fn new(address: Address, runtime: Handle, log: Log) -> Result<Self, tls::Error> {
        Ok(Self {
            runtime,
            pool: Arc::new(Pool::new(address, log)?),
        })
    }

    pub(crate) async fn connect(&self) -> Result<(), Error> {
        self.pool
            .give_back(self.pool.lease(Purpose::Tending).await?);
        Ok(())
    }

    /// Runs one statement and commits it.
    pub(crate) async fn query(&self, sql: &'static str, argument: String) -> Result<String, Error> {
        let request = Request {
            sql,
            argument: Text(argument),
        };
        let is_waiting = Arc::new(());
        let caller = Caller(Arc::downgrade(&is_waiting));
        self.runtime
            .spawn(transact(
                self.pool.clone(),
                request,
                Purpose::of_this_request(),
                caller,
            ))
            .await?
    }
}

struct Caller(Weak<()>);

impl Caller {
    fn has_gone(&self) -> bool {
        self.0.strong_count() == 0
    }
}

async fn transact(
    pool: Arc<Pool>,
    request: Request,
    purpose: Purpose,
    caller: Caller,
) -> Result<String, Error> {
    let end_of_the_wait = Instant::now() + limits::WAIT;
    let mut may_try_again = true;
    let (lease, reply, deadline) = loop {
        let mut lease = pool.lease_by(end_of_the_wait, purpose).await?;
        let deadline = Instant::now() + limits::REPLY;
        let error = match by(deadline, lease.connection.begin(&request)).await {
            Ok(reply) => break (lease, reply, deadline),
            Err(error) => error,
        };
        if error.is_the_statements_own() && by(deadline, lease.connection.roll_back()).await.is_ok()
        {
            pool.give_back_after_an_error(lease);
            return Err(error);
        }
        pool.discard(lease);
        // The server may close a connection while it is idle. Nothing has been committed.
        if may_try_again && error.is_a_closed_connection() && Instant::now() < end_of_the_wait {
            may_try_again = false;
            continue;
        }
        return Err(error);
    };

    // A student who has gone keeps their link.
    let ended = if caller.has_gone() {
        by(deadline, lease.connection.roll_back()).await
    } else {
        by(deadline, lease.connection.commit()).await
    };
    match &ended {
        Ok(()) => pool.give_back(lease),
        Err(Error::Network(network::Error::TimedOut)) => pool.discard_while_committing(lease),
        Err(error) if error.is_the_statements_own() => pool.give_back_after_an_error(lease),
        Err(_) => pool.discard(lease),
    }
    ended.map(|()| reply)
}

async fn by<T>(
    deadline: Instant,
    step: impl Future<Output = Result<T, Error>>,
) -> Result<T, Error> {
    timeout_at(deadline, step).await?
}
