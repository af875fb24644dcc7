//! Each way in which a server can lose its records. `cases` and `clocks` run on both kinds.

mod cases;
mod clocks;
mod postgres;
mod redis;

use test_servers::{database::Database, proxy::Proxy, redis::Redis};

use crate::support::database;

/// Makes two tests of each `async fn(Server)`.
macro_rules! on_both_servers {
    ($needs:literal: $($case:ident),+ $(,)?) => {$(
        mod $case {
            #[tokio::test(flavor = "multi_thread")]
            #[ignore = $needs]
            async fn on_postgres() {
                super::$case(super::Server::postgres().await).await;
            }

            #[tokio::test(flavor = "multi_thread")]
            #[ignore = $needs]
            async fn on_redis() {
                super::$case(super::Server::redis()).await;
            }
        }
    )+};
}
use on_both_servers;

enum Server {
    Postgres(Database),
    Redis(Redis),
}

impl Server {
    async fn postgres() -> Self {
        Self::Postgres(database().await)
    }

    fn redis() -> Self {
        Self::Redis(Redis::with(&[]))
    }

    /// A new one of the same kind.
    async fn another(&self) -> Self {
        match self {
            Self::Postgres(_) => Self::postgres().await,
            Self::Redis(_) => Self::redis(),
        }
    }

    fn url(&self) -> String {
        match self {
            Self::Postgres(database) => database.url_for("app"),
            Self::Redis(redis) => redis.url(),
        }
    }

    fn port(&self) -> u16 {
        match self {
            Self::Postgres(database) => database.port,
            Self::Redis(redis) => redis.port,
        }
    }

    fn url_through(&self, address: &Proxy) -> String {
        match self {
            Self::Postgres(_) => address.postgres_url("app"),
            Self::Redis(_) => address.redis_url(),
        }
    }

    /// It takes the records, and destroys the marker.
    async fn flush(&self) {
        match self {
            Self::Postgres(database) => database.execute(&["TRUNCATE used_links"]).await,
            Self::Redis(redis) => redis.run(&["FLUSHALL"]),
        }
    }

    /// Deletes the records that are there now, but only once `meanwhile` has run. The marker stays.
    async fn delete_all_after(&self, meanwhile: impl Future<Output = ()>) {
        match self {
            Self::Postgres(database) => {
                let client = database.connect().await;
                let begin = "BEGIN; DELETE FROM used_links";
                client.batch_execute(begin).await.unwrap();
                meanwhile.await;
                client.batch_execute("COMMIT").await.unwrap();
            }
            Self::Redis(redis) => {
                let keys: Vec<String> = redis.run(&["KEYS", "bankmobile-sso:used:*"]);
                meanwhile.await;
                for key in keys {
                    redis.run::<()>(&["DEL", &key]);
                }
            }
        }
    }

    async fn delete(&self, link: &bankmobile_sso::SignOn) {
        let key = link.replay_key().as_str().to_owned();
        let deleted = match self {
            Self::Postgres(database) => {
                let sql = "DELETE FROM used_links WHERE replay_key = $1";
                database.connect().await.execute(sql, &[&key]).await.unwrap()
            }
            Self::Redis(redis) => {
                redis.run(&["DEL", &format!("bankmobile-sso:used:{key}")])
            }
        };
        assert_eq!(deleted, 1);
    }
}
