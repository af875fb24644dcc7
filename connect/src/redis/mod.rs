//! Sends commands to Redis. All requests share one multiplexed connection, which is replaced after
//! a failure.

mod connector;
pub(crate) mod error;
pub(crate) mod url;

use std::sync::{Arc, Mutex};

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
use crate::{mutex::lock, network, timeouts, tls};

/// One attempt to connect. Any number of requests can wait for its result.
type ConnectAttempt = Arc<SetOnce<Result<Connection, Error>>>;

pub(crate) struct Redis {
    runtime: Handle,
    connector: Connector,
    /// The connection in use, or the attempt in progress. `None` at first, and after a failure.
    current: Mutex<Option<ConnectAttempt>>,
}

impl Redis {
    pub(crate) fn new(options: ConnectOptions, runtime: Handle) -> Result<Self, tls::Error> {
        Ok(Self {
            runtime,
            connector: Connector::new(options)?,
            current: Mutex::default(),
        })
    }

    pub(crate) async fn connect(self: &Arc<Self>) -> Result<(), Error> {
        let attempt = self.current_attempt();
        attempt.wait().await.as_ref().map_err(Error::clone)?;
        Ok(())
    }

    /// Runs one command on the store's runtime, and returns the reply.
    pub(crate) async fn run(
        self: Arc<Self>,
        name: &str,
        arguments: Vec<String>,
    ) -> Result<String, Error> {
        let mut command = redis::cmd(name);
        command.arg(arguments);
        self.runtime.spawn(self.clone().send(command)).await?
    }

    async fn send(self: Arc<Self>, command: Cmd) -> Result<String, Error> {
        let deadline = Instant::now() + timeouts::ACQUIRE;
        match self.try_once(&command, deadline).await {
            // Retry once, because Redis may have closed the connection while it was idle. Retrying
            // is safe even if the first try did record the link. The retry then reports the link as
            // already used, so a valid link is refused, but no link is accepted twice.
            Err(Error::Network(network::Error::Closed)) if Instant::now() < deadline => {
                self.try_once(&command, deadline).await
            }
            outcome => outcome,
        }
    }

    async fn try_once(self: &Arc<Self>, command: &Cmd, deadline: Instant) -> Result<String, Error> {
        let attempt = self.current_attempt();
        let connection = timeout_at(deadline, attempt.wait()).await?;
        let mut requests = connection.as_ref().map_err(Error::clone)?.requests.clone();
        let error = match timeout(timeouts::REPLY, command.query_async(&mut requests)).await {
            Ok(Ok(reply)) => return Ok(reply),
            Ok(Err(error)) => Error::from(error),
            Err(elapsed) => Error::from(elapsed),
        };
        // Reconnect for the next request, because after a failover the same address may lead to a
        // healthy server. A denied command is the exception: reconnecting would not change the
        // user's permissions.
        if !matches!(error, Error::Denied(_)) {
            self.discard(&attempt);
        }
        Err(error)
    }

    /// Returns the current attempt to connect, and starts one if there is none. The attempt runs in
    /// its own task, so it continues even if every request stops waiting for it.
    fn current_attempt(self: &Arc<Self>) -> ConnectAttempt {
        let mut current = lock(&self.current);
        let attempt = current.get_or_insert_with(|| {
            let attempt = ConnectAttempt::default();
            self.runtime.spawn(self.clone().handshake(attempt.clone()));
            attempt
        });
        attempt.clone()
    }

    async fn handshake(self: Arc<Self>, attempt: ConnectAttempt) {
        let outcome = self.connector.connect().await;
        if outcome.is_err() {
            self.discard(&attempt);
        }
        // `set` cannot fail, because only this task sets the result.
        let _ = attempt.set(outcome);
    }

    /// Discards `failed` if it is still the current attempt. A late error from an old connection
    /// must not discard the connection that replaced it.
    fn discard(&self, failed: &ConnectAttempt) {
        lock(&self.current).take_if(|current| Arc::ptr_eq(current, failed));
    }
}
