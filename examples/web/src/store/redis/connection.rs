//! One shared connection to Redis, which is replaced after any failure.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use redis::{
    AsyncConnectionConfig, Client, Cmd, FromRedisValue, RedisError, aio::MultiplexedConnection,
};

const TIMEOUT: Duration = Duration::from_secs(2);

pub struct Connection {
    client: Client,
    current: Mutex<Option<MultiplexedConnection>>,
}

impl Connection {
    pub fn to(url: &str) -> Result<Self, Error> {
        Ok(Self {
            client: Client::open(url).map_err(|_| Error::BadUrl)?,
            current: Mutex::default(),
        })
    }

    pub async fn run<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, Error> {
        match self.try_once(command).await {
            // The connection had been closed. If the first try did land, the second says that the
            // link is used, which is the safe mistake.
            Err(Error::Disconnected(_)) => self.try_once(command).await,
            answer => answer,
        }
    }

    async fn try_once<T: FromRedisValue>(&self, command: &Cmd) -> Result<T, Error> {
        let mut connection = self.get().await?;
        let answer = command.query_async(&mut connection).await;
        let answer = answer.map_err(Error::from);
        // The address may lead to a healthy server by now. A denial is a setting, not a failure.
        if !matches!(answer, Ok(_) | Err(Error::Denied(_))) {
            *self.lock() = None;
        }
        answer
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

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("it is not a Redis URL: it must start with redis://, with no quotes round it")]
    BadUrl,
    #[error("Redis did not answer in time")]
    TimedOut,
    #[error("cannot reach Redis: {0}")]
    Disconnected(String),
    #[error("Redis needs a password, or did not accept this one ({0:?})")]
    Password(String),
    #[error("Redis is a replica, and single use needs the primary")]
    Replica,
    #[error("Redis does not allow the command ({0:?})")]
    Denied(String),
    #[error("Redis refused the command with {0:?}")]
    Refused(String),
}

/// A server's message may quote the command, and so a student ID or the password. Only its code is
/// kept.
impl From<RedisError> for Error {
    fn from(error: RedisError) -> Self {
        if error.is_timeout() {
            return Self::TimedOut;
        }
        if error.is_io_error() {
            return Self::Disconnected(error.to_string());
        }
        let code = error.code().unwrap_or(error.category()).to_owned();
        let is_unknown = error
            .detail()
            .is_some_and(|text| text.starts_with("unknown command"));
        match code.as_str() {
            "NOAUTH" | "WRONGPASS" => Self::Password(code),
            "READONLY" => Self::Replica,
            // The second is a cluster's answer to a script with two keys.
            "NOPERM" | "CROSSSLOT" => Self::Denied(code),
            _ if is_unknown => Self::Denied(code),
            _ => Self::Refused(code),
        }
    }
}
