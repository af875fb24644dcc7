//! The PostgreSQL connection pool. It never holds more than `connection_limit` connections.
//!
//! Requests wait in a first-in, first-out queue, except that the maintenance task's requests go to
//! the front. New connections are opened by separate tasks, and not for a particular request. The
//! first request in the queue gets the next connection that becomes free, whether it is new or was
//! just released.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::{
    sync::oneshot,
    time::{Instant, sleep_until, timeout_at},
};

use super::{connection::Connection, connector::Connector, error::Error, url::ConnectOptions};
use crate::{log::Logger, maintenance::Purpose, mutex::lock, network, tls};

/// How long to wait after closing a connection before opening another. PostgreSQL counts a closed
/// connection against the role's connection limit until the server process for it has exited. A new
/// connection opened at once could therefore be refused.
const CLOSE_DELAY: Duration = Duration::from_millis(200);
/// How long to wait after a failed handshake before starting another. This applies only if other
/// connections can serve the waiting requests meanwhile.
const RETRY_DELAY: Duration = Duration::from_secs(1);
/// After a failed statement, the connection is closed if it is older than this.
///
/// An old connection does not see later changes, such as corrected role settings, or a host name
/// that now points to another server. A new connection does, so reconnecting may fix the error.
const MAX_AGE_AFTER_ERROR: Duration = Duration::from_secs(10);

type Waiter = oneshot::Sender<Result<Connection, Error>>;

pub(super) struct Pool {
    connector: Connector,
    limit: usize,
    log: Logger,
    state: Mutex<State>,
}

struct State {
    /// The idle connections. A request takes the one that has been idle longest. The maintenance
    /// task sends requests every second, so every connection is used regularly, and no firewall
    /// drops one for inactivity.
    idle: VecDeque<Connection>,
    queue: VecDeque<Waiter>,
    /// The number of connections that requests are using.
    leased: usize,
    /// The number of tasks that are opening a connection.
    connecting: usize,
    /// The earliest time at which a new handshake may start.
    next_connect_at: Instant,
    last_released: Option<Instant>,
    last_failed_handshake: Option<(Instant, Error)>,
}

/// A connection that a request has taken from the pool.
pub(super) struct Lease {
    pub(super) connection: Connection,
    permit: PoolPermit,
}

/// Reserves one slot in the pool. Dropping the permit frees the slot for a waiting request.
struct PoolPermit(Arc<Pool>);

impl Drop for PoolPermit {
    fn drop(&mut self) {
        let mut state = lock(&self.0.state);
        state.leased -= 1;
        self.0.serve_queue(&mut state);
    }
}

impl Pool {
    pub(super) fn new(options: ConnectOptions, log: Logger) -> Result<Self, tls::Error> {
        Ok(Self {
            limit: options.connection_limit.into(),
            connector: Connector::new(options)?,
            log,
            state: Mutex::new(State {
                idle: VecDeque::new(),
                queue: VecDeque::new(),
                leased: 0,
                connecting: 0,
                next_connect_at: Instant::now(),
                last_released: None,
                last_failed_handshake: None,
            }),
        })
    }

    /// Waits for a connection until `deadline`. On a timeout, returns the most specific error:
    ///
    /// - If an attempt to connect failed during the wait, that attempt's error.
    /// - Otherwise `Error::Busy`, if every connection is in use and at least one was released
    ///   during the wait. The release shows that the server is still answering.
    /// - Otherwise a plain timeout error.
    pub(super) async fn acquire_before(
        self: &Arc<Self>,
        deadline: Instant,
        purpose: Purpose,
    ) -> Result<Lease, Error> {
        let started = Instant::now();
        let elapsed = match timeout_at(deadline, self.acquire(purpose)).await {
            Ok(outcome) => return outcome,
            Err(elapsed) => elapsed,
        };
        let state = lock(&self.state);
        match &state.last_failed_handshake {
            Some((time, error)) if *time > started => Err(error.clone()),
            _ if state.leased == self.limit && state.last_released > Some(started) => {
                Err(Error::Busy(self.limit))
            }
            _ => Err(elapsed.into()),
        }
    }

    pub(super) async fn acquire(self: &Arc<Self>, purpose: Purpose) -> Result<Lease, Error> {
        let (waiter, outcome) = oneshot::channel();
        {
            let mut state = lock(&self.state);
            match purpose {
                // Maintenance requests go to the front, because they detect data loss. Otherwise a
                // long queue would delay that detection, just when the most students are signing
                // on.
                Purpose::Maintenance => state.queue.push_front(waiter),
                Purpose::Caller => state.queue.push_back(waiter),
            }
            self.serve_queue(&mut state);
        }
        let connection = outcome.await.map_err(|_| network::Error::ThreadStopped)??;
        let permit = PoolPermit(self.clone());
        Ok(Lease { connection, permit })
    }

    pub(super) fn release(&self, lease: Lease) {
        let mut state = lock(&self.state);
        state.idle.push_back(lease.connection);
        state.last_released = Some(Instant::now());
        // Unlock before `lease.permit` is dropped, because its `Drop` takes the same lock.
        drop(state);
    }

    /// Returns a connection to the pool after its statement failed. A connection older than
    /// `MAX_AGE_AFTER_ERROR` is closed instead. The caller must already have ended the transaction.
    pub(super) fn release_after_error(&self, lease: Lease) {
        if lease.connection.opened_at.elapsed() < MAX_AGE_AFTER_ERROR {
            return self.release(lease);
        }
        lock(&self.state).next_connect_at = Instant::now() + CLOSE_DELAY;
    }

    /// Closes a connection that may be broken, or whose server may no longer be the primary. Also
    /// closes the idle connections, which probably have the same problem.
    pub(super) fn discard(&self, lease: Lease) {
        self.close_idle();
        drop(lease);
    }

    /// Like `discard`, for a connection whose `COMMIT` timed out. Cancels that commit in the
    /// background. The connection keeps its slot in the pool until the attempt to cancel ends,
    /// because the server still counts it against the role's connection limit.
    pub(super) fn discard_while_committing(self: &Arc<Self>, lease: Lease) {
        self.close_idle();
        let pool = self.clone();
        tokio::spawn(async move {
            if let Err(error) = pool.connector.cancel_commit(lease.connection).await {
                pool.log.write(move || {
                    tracing::warn!("cannot cancel a commit that timed out: {error}");
                });
            }
            lock(&pool.state).next_connect_at = Instant::now() + CLOSE_DELAY;
            drop(lease.permit);
        });
    }

    fn close_idle(&self) {
        let mut state = lock(&self.state);
        state.idle.clear();
        state.next_connect_at = Instant::now() + CLOSE_DELAY;
    }

    /// Gives idle connections to the waiting requests. If some requests are still waiting, starts
    /// opening new connections.
    fn serve_queue(self: &Arc<Self>, state: &mut State) {
        state.idle.retain(|connection| !connection.is_closed());
        while state.has_waiter()
            && let Some(connection) = state.idle.pop_front()
        {
            state.answer_first_waiter(Ok(connection));
        }
        // Any remaining waiter found no idle connection, so open more, up to the limit.
        while state.connecting < state.queue.len() && state.leased + state.connecting < self.limit {
            state.connecting += 1;
            tokio::spawn(self.clone().add_connection());
        }
    }

    async fn add_connection(self: Arc<Self>) {
        let (next_connect_at, pool) = (lock(&self.state).next_connect_at, self.clone());
        sleep_until(next_connect_at).await;
        // Connect in a separate task, so that `connecting` is decremented even if the driver
        // panics.
        let outcome = tokio::spawn(async move { pool.connector.connect().await }).await;

        let mut state = lock(&self.state);
        state.connecting -= 1;
        match outcome.unwrap_or_else(|panic| Err(panic.into())) {
            Ok(connection) => state.idle.push_back(connection),
            Err(error) => state.record_failed_handshake(error),
        }
        self.serve_queue(&mut state);
    }
}

impl State {
    /// Removes cancelled requests from the front of the queue, and returns whether any request is
    /// still waiting.
    fn has_waiter(&mut self) -> bool {
        while self.queue.front().is_some_and(Waiter::is_closed) {
            self.queue.pop_front();
        }
        !self.queue.is_empty()
    }

    /// Sends a connection or an error to the first request in the queue.
    ///
    /// A connection counts as leased as soon as it is sent. The request then creates a
    /// `PoolPermit`, whose `Drop` decrements `leased` again. The request cannot be cancelled during
    /// this call, because it runs on the same thread as the pool.
    fn answer_first_waiter(&mut self, outcome: Result<Connection, Error>) {
        let is_connection = outcome.is_ok();
        let was_sent = self
            .queue
            .pop_front()
            .is_some_and(|waiter| waiter.send(outcome).is_ok());
        self.leased += usize::from(is_connection && was_sent);
    }

    /// Handles a failed attempt to connect. If another connection may soon be available, the
    /// waiting requests keep waiting, and the next attempt is delayed. Otherwise the first request
    /// in the queue fails with `error`.
    fn record_failed_handshake(&mut self, error: Error) {
        self.last_failed_handshake = Some((Instant::now(), error.clone()));
        let other_connection_expected =
            self.leased > 0 || (self.connecting > 0 && error.is_too_many_connections());
        if other_connection_expected {
            self.next_connect_at = Instant::now() + RETRY_DELAY;
        } else if self.has_waiter() {
            self.answer_first_waiter(Err(error));
        }
    }
}
