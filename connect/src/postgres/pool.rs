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

use super::{connection::Connection, connector::Connector, error::Error, url::Address};
use crate::{log::Log, network, tending::Purpose, tls};

/// The server counts a closed connection against the role's limit until its process has ended.
const TIME_TO_CLOSE: Duration = Duration::from_millis(200);
/// While requests make do with the connections that there are.
const PAUSE_AFTER_A_REFUSAL: Duration = Duration::from_secs(1);
/// Only a new connection sees a role's new settings, or an address that leads elsewhere by now.
const OLDEST_TO_KEEP_AFTER_AN_ERROR: Duration = Duration::from_secs(10);

type Waiter = oneshot::Sender<Result<Connection, Error>>;

pub(super) struct Pool {
    connector: Connector,
    limit: usize,
    log: Log,
    state: Mutex<State>,
}

struct State {
    /// They take turns, so that tending keeps a firewall from forgetting any of them.
    idle: VecDeque<Connection>,
    queue: VecDeque<Waiter>,
    leased: usize,
    connecting: usize,
    connect_from: Instant,
    last_given_back: Option<Instant>,
    last_failed_handshake: Option<(Instant, Error)>,
}

/// A connection, and its place within the limit.
pub(super) struct Lease {
    pub(super) connection: Connection,
    place: Place,
}

struct Place(Arc<Pool>);

impl Drop for Place {
    fn drop(&mut self) {
        let mut state = self.0.state();
        state.leased -= 1;
        self.0.serve_the_queue(&mut state);
    }
}

impl Pool {
    pub(super) fn new(address: Address, log: Log) -> Result<Self, tls::Error> {
        Ok(Self {
            limit: address.connection_limit.into(),
            connector: Connector::new(address)?,
            log,
            state: Mutex::new(State {
                idle: VecDeque::new(),
                queue: VecDeque::new(),
                leased: 0,
                connecting: 0,
                connect_from: Instant::now(),
                last_given_back: None,
                last_failed_handshake: None,
            }),
        })
    }

    pub(super) async fn lease_by(
        self: &Arc<Self>,
        deadline: Instant,
        purpose: Purpose,
    ) -> Result<Lease, Error> {
        let started = Instant::now();
        let elapsed = match timeout_at(deadline, self.lease(purpose)).await {
            Ok(outcome) => return outcome,
            Err(elapsed) => elapsed,
        };
        let state = self.state();
        match &state.last_failed_handshake {
            Some((time, error)) if *time > started => Err(error.clone()),
            _ if state.leased == self.limit && state.last_given_back > Some(started) => {
                Err(Error::Busy(self.limit))
            }
            _ => Err(elapsed.into()),
        }
    }

    pub(super) async fn lease(self: &Arc<Self>, purpose: Purpose) -> Result<Lease, Error> {
        let (waiter, outcome) = oneshot::channel();
        {
            let mut state = self.state();
            match purpose {
                // Or a loss would be noticed late, just when it costs the most.
                Purpose::Tending => state.queue.push_front(waiter),
                Purpose::Caller => state.queue.push_back(waiter),
            }
            self.serve_the_queue(&mut state);
        }
        let connection = outcome.await.map_err(|_| network::Error::ThreadStopped)??;
        let place = Place(self.clone());
        Ok(Lease { connection, place })
    }

    pub(super) fn give_back(&self, lease: Lease) {
        let mut state = self.state();
        state.idle.push_back(lease.connection);
        state.last_given_back = Some(Instant::now());
        // Dropping the place serves the queue, under a lock of its own.
        drop(state);
    }

    /// For a connection whose statement failed, and whose transaction has ended.
    pub(super) fn give_back_after_an_error(&self, lease: Lease) {
        if lease.connection.opened_at.elapsed() < OLDEST_TO_KEEP_AFTER_AN_ERROR {
            return self.give_back(lease);
        }
        self.state().connect_from = Instant::now() + TIME_TO_CLOSE;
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
            if let Err(error) = pool.connector.cancel_the_commit(lease.connection).await {
                pool.log.write(move || {
                    tracing::warn!("cannot cancel a commit that was given up on: {error}");
                });
            }
            pool.state().connect_from = Instant::now() + TIME_TO_CLOSE;
            drop(lease.place);
        });
    }

    fn close_idle(&self) {
        let mut state = self.state();
        state.idle.clear();
        state.connect_from = Instant::now() + TIME_TO_CLOSE;
    }

    fn serve_the_queue(self: &Arc<Self>, state: &mut State) {
        state.idle.retain(|connection| !connection.is_closed());
        while state.has_a_waiter()
            && let Some(connection) = state.idle.pop_front()
        {
            state.answer_the_first(Ok(connection));
        }
        // If anyone still waits, none is idle.
        while state.connecting < state.queue.len() && state.leased + state.connecting < self.limit {
            state.connecting += 1;
            tokio::spawn(self.clone().add_a_connection());
        }
    }

    async fn add_a_connection(self: Arc<Self>) {
        let (connect_from, pool) = (self.state().connect_from, self.clone());
        sleep_until(connect_from).await;
        // In a task of its own, so that a panic in the driver cannot take a place for ever.
        let outcome = tokio::spawn(async move { pool.connector.connect().await }).await;

        let mut state = self.state();
        state.connecting -= 1;
        match outcome.unwrap_or_else(|panic| Err(panic.into())) {
            Ok(connection) => state.idle.push_back(connection),
            Err(error) => state.take_a_failed_handshake(error),
        }
        self.serve_the_queue(&mut state);
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn has_a_waiter(&mut self) -> bool {
        while self.queue.front().is_some_and(Waiter::is_closed) {
            self.queue.pop_front();
        }
        !self.queue.is_empty()
    }

    /// All of this runs on one thread, so a waiter that is sent a connection does take it.
    fn answer_the_first(&mut self, outcome: Result<Connection, Error>) {
        let is_a_lease = outcome.is_ok();
        let was_sent = self
            .queue
            .pop_front()
            .is_some_and(|waiter| waiter.send(outcome).is_ok());
        self.leased += usize::from(is_a_lease && was_sent);
    }

    fn take_a_failed_handshake(&mut self, error: Error) {
        self.last_failed_handshake = Some((Instant::now(), error.clone()));
        let another_may_come =
            self.leased > 0 || (self.connecting > 0 && error.is_for_too_many_connections());
        if another_may_come {
            self.connect_from = Instant::now() + PAUSE_AFTER_A_REFUSAL;
        } else if self.has_a_waiter() {
            self.answer_the_first(Err(error));
        }
    }
}
