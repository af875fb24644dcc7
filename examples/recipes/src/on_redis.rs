use std::sync::Arc;

use bankmobile_sso::SharedReplayStore;
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, Cmd, RedisError, RedisResult};
use tokio::sync::Mutex;

use crate::store_glue::{Failure, Opened, connect, request, start};

pub async fn open(client: Client) -> Opened {
    let redis = Arc::new(Redis { client, kept: Mutex::new(None) });
    start(SharedReplayStore::redis(move |name, arguments| {
        let (redis, mut command) = (redis.clone(), redis::cmd(name));
        command.arg(arguments);
        async move {
            match redis.run(&command).await {
                // Redis closes idle connections. A second try cannot give a second "yes".
                Err(error) if was_closed(&error) => redis.run(&command).await,
                reply => reply,
            }
        }
    }))
    .await
}

struct Redis {
    client: Client,
    kept: Mutex<Option<MultiplexedConnection>>,
}

impl Redis {
    async fn run(&self, command: &Cmd) -> Result<String, Failure> {
        let mut connection = connect(self.connection()).await?;
        let sending = command.query_async(&mut connection);
        let reply =
            request(sending, |e| Some(e.code().unwrap_or(e.category()).into())).await;
        if reply.is_err() {
            *self.kept.lock().await = None;
        }
        reply
    }

    async fn connection(&self) -> RedisResult<MultiplexedConnection> {
        let mut kept = self.kept.lock().await;
        if let Some(connection) = &*kept {
            return Ok(connection.clone());
        }
        // The driver's own limits would come before ours.
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(None)
            .set_response_timeout(None);
        let new =
            self.client.get_multiplexed_async_connection_with_config(&config).await?;
        Ok(kept.insert(new).clone())
    }
}

fn was_closed(error: &Failure) -> bool {
    error.downcast_ref().is_some_and(RedisError::is_connection_dropped)
}
