//! One shared connection to Redis, which is replaced after any failure.

mod error;

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use redis::{
    AsyncConnectionConfig, Client, Cmd, ConnectionAddr, FromRedisValue, RedisResult, ToRedisArgs,
    aio::MultiplexedConnection,
};

pub use self::error::Error;
use super::tls;

const TIMEOUT: Duration = Duration::from_secs(2);

pub struct Redis {
    client: Client,
    current: Mutex<Option<MultiplexedConnection>>,
}

impl Redis {
    pub async fn open(client: Client) -> Result<Self, Error> {
        if let ConnectionAddr::TcpTls { .. } = client.get_connection_info().addr() {
            // The driver loads the same ones, but does not say when there are none.
            tls::trusted_roots()?;
        }
        let current = Mutex::default();
        let redis = Self { client, current };
        match redis.run::<String>("INFO", &["server"]).await {
            Ok(info) if info.contains("_mode:sentinel") => Err(Error::Sentinel),
            Ok(_) | Err(Error::Denied(_) | Error::Refused(_)) => Ok(redis),
            Err(error) => Err(error),
        }
    }

    pub async fn run<T: FromRedisValue>(
        &self,
        name: &str,
        arguments: &[impl ToRedisArgs + Sync],
    ) -> Result<T, Error> {
        let mut command = redis::cmd(name);
        command.arg(arguments);
        match self.try_once(&command).await {
            // The connection had been closed. If the first try did land, the second says that the
            // link is used, which is the safe mistake.
            Err(Error::Disconnected(_)) => self.try_once(&command).await,
            answer => answer,
        }
    }

    async fn try_once<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, Error> {
        let reply = command.query_async(&mut self.connect().await?).await;
        let answer = reply.map_err(Error::from);
        // The address may lead to a healthy server by now. A denial is a setting, not a failure.
        if !matches!(answer, Ok(_) | Err(Error::Denied(_))) {
            *self.lock() = None;
        }
        answer
    }

    async fn connect(&self) -> RedisResult<MultiplexedConnection> {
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
