//! Hands out connections, first come first served, and never has more than its limit.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, oneshot},
    time::{Instant, sleep_until, timeout_at},
};

use super::{connection::Connection, connector::Connector, error::Error, url::Address};
use crate::{network, tls};

/// The server counts a closed connection against the role's limit until its process has ended.
const TIME_TO_CLOSE: Duration = Duration::from_millis(200);

pub(super) struct Pool {
    connector: Connector,
    places: Arc<Semaphore>,
    state: Mutex<State>,
}

struct State {
    /// They take turns, so that tending keeps a firewall from forgetting any of them.
    idle: VecDeque<Connection>,
    connect_from: Instant,
    last_failed_handshake: Option<(Instant, Error)>,
}

/// A connection, and its place within the limit.
pub(super) struct Lease {
    pub(super) connection: Connection,
    place: OwnedSemaphorePermit,
}

impl Pool {
    pub(super) fn new(address: Address) -> Result<Self, tls::Error> {
        Ok(Self {
            places: Arc::new(Semaphore::new(address.connection_limit.into())),
            connector: Connector::new(address)?,
            state: Mutex::new(State {
                idle: VecDeque::new(),
                connect_from: Instant::now(),
                last_failed_handshake: None,
            }),
        })
    }

    pub(super) async fn lease_by(self: &Arc<Self>, deadline: Instant) -> Result<Lease, Error> {
        let started = Instant::now();
        let elapsed = match timeout_at(deadline, self.lease()).await {
            Ok(outcome) => return outcome,
            Err(elapsed) => elapsed,
        };
        // If those ahead in the queue could not connect, that is the cause.
        match &self.state().last_failed_handshake {
            Some((time, error)) if *time > started => Err(error.clone()),
            _ => Err(elapsed.into()),
        }
    }

    /// If this is dropped, a handshake that it began goes on, for the next request.
    pub(super) async fn lease(self: &Arc<Self>) -> Result<Lease, Error> {
        let place = self.places.clone().acquire_owned().await;
        let place = place.map_err(|_| network::Error::ThreadStopped)?;
        if let Some(connection) = self.take_idle() {
            return Ok(Lease { connection, place });
        }
        let (sender, outcome) = oneshot::channel();
        let pool = self.clone();
        tokio::spawn(async move {
            let outcome = pool.connect().await;
            let outcome = outcome.map(|connection| Lease { connection, place });
            if let Err(Ok(unwanted)) = sender.send(outcome) {
                pool.give_back(unwanted);
            }
        });
        outcome.await.map_err(|_| network::Error::ThreadStopped)?
    }

    pub(super) fn give_back(&self, lease: Lease) {
        self.state().idle.push_back(lease.connection);
    }

    /// For a connection whose request failed. It may have gone silent, or lead to a former primary.
    /// The idle ones probably share its fault, so they go too.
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
                tracing::warn!("cannot cancel a commit that was given up on: {error}");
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

    fn take_idle(&self) -> Option<Connection> {
        let idle = &mut self.state().idle;
        idle.retain(|connection| !connection.is_closed());
        idle.pop_front()
    }

    async fn connect(&self) -> Result<Connection, Error> {
        let connect_from = self.state().connect_from;
        sleep_until(connect_from).await;
        let outcome = self.connector.connect().await;
        if let Err(error) = &outcome {
            self.state().last_failed_handshake = Some((Instant::now(), error.clone()));
        }
        outcome
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
