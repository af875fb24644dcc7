//! Hands out connections, first come first served, and never has more than its limit.
//!
//! A handshake belongs to no request. Whoever is first in the queue gets the next connection, be it
//! new or given back.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::{
    sync::oneshot,
    time::{Instant, sleep_until, timeout_at},
};

use super::{connection::Connection, connector::Connector, error::Error, url::ConnectOptions};
use crate::{log::Logger, maintenance::Purpose, network, tls};

/// The server counts a closed connection against the role's limit until its process has ended.
const CLOSE_DELAY: Duration = Duration::from_millis(200);
/// While requests make do with the connections that there are.
const RETRY_DELAY: Duration = Duration::from_secs(1);
/// Only a new connection sees a role's new settings, or an address that leads elsewhere by now.
const MAX_AGE_AFTER_ERROR: Duration = Duration::from_secs(10);

type Waiter = oneshot::Sender<Result<Connection, Error>>;

pub(super) struct Pool {
    connector: Connector,
    limit: usize,
    log: Logger,
    state: Mutex<State>,
}

struct State {
    /// They take turns, so that tending keeps a firewall from forgetting any of them.
    idle: VecDeque<Connection>,
    queue: VecDeque<Waiter>,
    leased: usize,
    connecting: usize,
    next_connect_at: Instant,
    last_released: Option<Instant>,
    last_failed_handshake: Option<(Instant, Error)>,
}

/// A connection, and its place within the limit.
pub(super) struct Lease {
    pub(super) connection: Connection,
    permit: PoolPermit,
}

struct PoolPermit(Arc<Pool>);

impl Drop for PoolPermit {
    fn drop(&mut self) {
        let mut state = self.0.state();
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
        let state = self.state();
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
            let mut state = self.state();
            match purpose {
                // Or a loss would be noticed late, just when it costs the most.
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
        let mut state = self.state();
        state.idle.push_back(lease.connection);
        state.last_released = Some(Instant::now());
        // Dropping the place serves the queue, under a lock of its own.
        drop(state);
    }

    /// For a connection whose statement failed, and whose transaction has ended.
    pub(super) fn release_after_error(&self, lease: Lease) {
        if lease.connection.opened_at.elapsed() < MAX_AGE_AFTER_ERROR {
            return self.release(lease);
        }
        self.state().next_connect_at = Instant::now() + CLOSE_DELAY;
    }

    /// For a connection that may have gone silent, or lead to a former primary. The idle ones
    /// probably share its fault, so they go too.
    pub(super) fn discard(&self, lease: Lease) {
        self.close_idle();
        drop(lease);
    }

    /// As `discard`. The connection keeps its place for as long as the server may still hold it.
    pub(super) fn discard_while_committing(self: &Arc<Self>, lease: Lease) {
        self.close_idle();
        let pool = self.clone();
        tokio::spawn(async move {
            if let Err(error) = pool.connector.cancel_commit(lease.connection).await {
                pool.log.write(move || {
                    tracing::warn!("cannot cancel a commit that was given up on: {error}");
                });
            }
            pool.state().next_connect_at = Instant::now() + CLOSE_DELAY;
            drop(lease.permit);
        });
    }

    fn close_idle(&self) {
        let mut state = self.state();
        state.idle.clear();
        state.next_connect_at = Instant::now() + CLOSE_DELAY;
    }

    fn serve_queue(self: &Arc<Self>, state: &mut State) {
        state.idle.retain(|connection| !connection.is_closed());
        while state.has_waiter()
            && let Some(connection) = state.idle.pop_front()
        {
            state.answer_first_waiter(Ok(connection));
        }
        // If anyone still waits, none is idle.
        while state.connecting < state.queue.len() && state.leased + state.connecting < self.limit {
            state.connecting += 1;
            tokio::spawn(self.clone().add_connection());
        }
    }

    async fn add_connection(self: Arc<Self>) {
        let (next_connect_at, pool) = (self.state().next_connect_at, self.clone());
        sleep_until(next_connect_at).await;
        // In a task of its own, so that a panic in the driver cannot take a place for ever.
        let outcome = tokio::spawn(async move { pool.connector.connect().await }).await;

        let mut state = self.state();
        state.connecting -= 1;
        match outcome.unwrap_or_else(|panic| Err(panic.into())) {
            Ok(connection) => state.idle.push_back(connection),
            Err(error) => state.record_failed_handshake(error),
        }
        self.serve_queue(&mut state);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn has_waiter(&mut self) -> bool {
        while self.queue.front().is_some_and(Waiter::is_closed) {
            self.queue.pop_front();
        }
        !self.queue.is_empty()
    }

    /// All of this runs on one thread, so a waiter that is sent a connection does take it.
    fn answer_first_waiter(&mut self, outcome: Result<Connection, Error>) {
        let is_connection = outcome.is_ok();
        let was_sent = self
            .queue
            .pop_front()
            .is_some_and(|waiter| waiter.send(outcome).is_ok());
        self.leased += usize::from(is_connection && was_sent);
    }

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
