//! One shared connection to Redis, which is replaced after any failure.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use redis::{
    AsyncConnectionConfig, Client, Cmd, ConnectionAddr, FromRedisValue, Pipeline, RedisError,
    RedisResult, aio::MultiplexedConnection,
};

use super::error::Error;
use crate::store::tls;

const TIMEOUT: Duration = Duration::from_secs(2);

pub struct Connection {
    client: Client,
    current: Mutex<Option<MultiplexedConnection>>,
}

impl Connection {
    pub fn to(url: &str) -> Result<Self, Error> {
        let client = Client::open(url).map_err(|_| Error::for_url(url))?;
        if let ConnectionAddr::TcpTls { .. } = client.get_connection_info().addr() {
            // The driver loads the same ones, but does not say when there are none.
            tls::trusted_roots()?;
        }
        Ok(Self {
            client,
            current: Mutex::default(),
        })
    }

    /// Sends the commands together, to one server and in order. `T` has a `RedisResult` for each,
    /// which must go through [`check`](Self::check).
    pub async fn run<T: FromRedisValue>(
        &self,
        commands: impl IntoIterator<Item = Cmd>,
    ) -> Result<T, Error> {
        let mut pipeline = Pipeline::new();
        pipeline.ignore_errors();
        for command in commands {
            pipeline.add_command(command);
        }
        match self.try_once(&pipeline).await {
            // The connection had been closed. If the first try did land, the second says that the
            // link is used, which is the safe mistake.
            Err(Error::Disconnected(_)) => self.try_once(&pipeline).await,
            answer => answer,
        }
    }

    pub fn check<T>(&self, reply: RedisResult<T>) -> Result<T, Error> {
        let answer = reply.map_err(Error::from);
        // The address may lead to a healthy server by now. A denial is a setting, not a failure.
        if !matches!(answer, Ok(_) | Err(Error::Denied(_))) {
            *self.lock() = None;
        }
        answer
    }

    async fn try_once<T: FromRedisValue>(&self, pipeline: &Pipeline) -> Result<T, Error> {
        let mut connection = self.get().await?;
        self.check(pipeline.query_async(&mut connection).await)
    }

    async fn get(&self) -> Result<MultiplexedConnection, RedisError> {
        if let Some(connection) = self.lock().clone() {
            return Ok(connection);
        }
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(TIMEOUT))
            .set_response_timeout(Some(TIMEOUT));
        let connecting = self
            .client
            .get_multiplexed_async_connection_with_config(&config);
        let connection = connecting.await?;
        *self.lock() = Some(connection.clone());
        Ok(connection)
    }

    fn lock(&self) -> MutexGuard<'_, Option<MultiplexedConnection>> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
