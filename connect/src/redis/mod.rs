//! One connection to Redis that all requests share, and that is replaced after any failure.

mod connector;
pub(crate) mod error;
pub(crate) mod url;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use redis::Cmd;
use tokio::{
    runtime::Handle,
    sync::SetOnce,
    time::{Instant, timeout, timeout_at},
};

use self::{
    connector::{Connection, Connector},
    error::Error,
    url::ConnectOptions,
};
use crate::{network, timeouts, tls};

/// The outcome of a handshake, which any number of requests may wait for.
type ConnectAttempt = Arc<SetOnce<Result<Connection, Error>>>;

#[derive(Clone)]
pub(crate) struct Redis(Arc<Shared>);

struct Shared {
    runtime: Handle,
    connector: Connector,
    current: Mutex<Option<ConnectAttempt>>,
}

impl Redis {
    pub(crate) fn new(options: ConnectOptions, runtime: Handle) -> Result<Self, tls::Error> {
        Ok(Self(Arc::new(Shared {
            runtime,
            connector: Connector::new(options)?,
            current: Mutex::default(),
        })))
    }

    pub(crate) async fn connect(&self) -> Result<(), Error> {
        let attempt = self.current_attempt();
        attempt.wait().await.as_ref().map_err(Error::clone)?;
        Ok(())
    }

    pub(crate) async fn run(&self, name: &str, arguments: Vec<String>) -> Result<String, Error> {
        let mut command = redis::cmd(name);
        command.arg(arguments);
        self.0.runtime.spawn(self.clone().send(command)).await?
    }

    async fn send(self, command: Cmd) -> Result<String, Error> {
        let deadline = Instant::now() + timeouts::ACQUIRE;
        match self.try_once(&command, deadline).await {
            // Redis closes idle connections. If the first try did land, the second says that the
            // link is used, which is the safe mistake.
            Err(Error::Network(network::Error::Closed)) if Instant::now() < deadline => {
                self.try_once(&command, deadline).await
            }
            outcome => outcome,
        }
    }

    async fn try_once(&self, command: &Cmd, deadline: Instant) -> Result<String, Error> {
        let attempt = self.current_attempt();
        let connection = timeout_at(deadline, attempt.wait()).await?;
        let mut requests = connection.as_ref().map_err(Error::clone)?.requests.clone();
        let error = match timeout(timeouts::REPLY, command.query_async(&mut requests)).await {
            Ok(Ok(reply)) => return Ok(reply),
            Ok(Err(error)) => Error::from(error),
            Err(elapsed) => Error::from(elapsed),
        };
        // The address may lead to a healthy server by now. A denial is a setting, not a failure.
        if !matches!(error, Error::Denied(_)) {
            self.discard(&attempt);
        }
        Err(error)
    }

    /// The current one, or else a new one, which goes on whoever waits for it.
    fn current_attempt(&self) -> ConnectAttempt {
        let mut current = self.lock_current();
        let attempt = current.get_or_insert_with(|| {
            let attempt = ConnectAttempt::default();
            self.0
                .runtime
                .spawn(self.clone().handshake(attempt.clone()));
            attempt
        });
        attempt.clone()
    }

    async fn handshake(self, attempt: ConnectAttempt) {
        let outcome = self.0.connector.connect().await;
        if outcome.is_err() {
            self.discard(&attempt);
        }
        // Nothing else sets it.
        let _ = attempt.set(outcome);
    }

    /// A late failure on an old connection must not end its successor.
    fn discard(&self, failed: &ConnectAttempt) {
        self.lock_current()
            .take_if(|current| Arc::ptr_eq(current, failed));
    }

    fn lock_current(&self) -> MutexGuard<'_, Option<ConnectAttempt>> {
        self.0
            .current
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}
