//! Either kind of server, for the tests that run on both.

use test_servers::{
    certificate::Certificate, database::Database, proxy::Proxy, redis::Redis,
};

use super::database;

/// Turns each `async fn(Server)` into two tests: one on PostgreSQL and one on Redis.
macro_rules! on_both_servers {
    ($needs:literal: $($case:ident),+ $(,)?) => {$(
        mod $case {
            #[tokio::test(flavor = "multi_thread")]
            #[ignore = $needs]
            async fn on_postgres() {
                super::$case(crate::support::server::Server::postgres().await).await;
            }

            #[tokio::test(flavor = "multi_thread")]
            #[ignore = $needs]
            async fn on_redis() {
                super::$case(crate::support::server::Server::redis()).await;
            }
        }
    )+};
}
pub(crate) use on_both_servers;

pub enum Server {
    Postgres(Database),
    Redis(Redis),
}

impl Server {
    pub async fn postgres() -> Self {
        Self::Postgres(database().await)
    }

    pub fn redis() -> Self {
        Self::Redis(Redis::with(&[]))
    }

    /// Starts another server of the same kind.
    pub async fn another(&self) -> Self {
        match self {
            Self::Postgres(_) => Self::postgres().await,
            Self::Redis(_) => Self::redis(),
        }
    }

    pub fn url(&self) -> String {
        match self {
            Self::Postgres(database) => database.url_for("app"),
            Self::Redis(redis) => redis.url(),
        }
    }

    pub fn port(&self) -> u16 {
        match self {
            Self::Postgres(database) => database.port,
            Self::Redis(redis) => redis.port,
        }
    }

    pub fn url_through(&self, address: &Proxy) -> String {
        match self {
            Self::Postgres(_) => address.postgres_url("app"),
            Self::Redis(_) => address.redis_url(),
        }
    }

    /// Suspends the server. Connections stay open and new ones are accepted, but nothing
    /// is answered.
    pub fn freeze(&self) {
        match self {
            Self::Postgres(database) => database.freeze(),
            Self::Redis(redis) => redis.freeze(),
        }
    }

    pub fn thaw(&self) {
        match self {
            Self::Postgres(database) => database.thaw(),
            Self::Redis(redis) => redis.thaw(),
        }
    }

    pub async fn hold_requests_for_a_second(&self) {
        match self {
            Self::Postgres(database) => {
                let client = database.connect().await;
                client.batch_execute("BEGIN; LOCK TABLE used_links").await.unwrap();
                tokio::spawn(
                    async move { client.batch_execute("SELECT pg_sleep(1)").await },
                );
            }
            Self::Redis(redis) => redis.run(&["CLIENT", "PAUSE", "1000"]),
        }
    }

    pub fn crash_and_restart(&mut self) {
        match self {
            Self::Postgres(database) => database.crash_and_restart(),
            Self::Redis(redis) => redis.restart(),
        }
    }

    /// Restarts the server with another certificate. The server must already use TLS.
    pub fn restart_with(&mut self, certificate: &Certificate) {
        match self {
            Self::Postgres(database) => database.use_certificate(certificate),
            Self::Redis(redis) => {
                for (setting, file) in [
                    ("--tls-cert-file", "server.pem"),
                    ("--tls-key-file", "server.key"),
                    ("--tls-ca-cert-file", "authority.pem"),
                ] {
                    redis.add_settings(&[setting, &certificate.path(file)]);
                }
            }
        }
        self.crash_and_restart();
    }

    pub async fn close_every_connection(&self) {
        let terminate = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity
            WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()";
        match self {
            Self::Postgres(database) => database.execute(&[terminate]).await,
            Self::Redis(redis) => redis.run(&["CLIENT", "KILL", "TYPE", "normal"]),
        }
    }

    /// Makes this server refuse writes while it keeps running, as a former primary does.
    pub async fn step_down_for(&self, successor: &Self) {
        let read_only = "ALTER SYSTEM SET default_transaction_read_only = on";
        match self {
            Self::Postgres(old) => {
                old.execute(&[read_only, "SELECT pg_reload_conf()"]).await
            }
            Self::Redis(old) => old.follow(successor.port()).await,
        }
    }

    /// Runs an SQL statement. Panics on Redis.
    pub async fn execute(&self, statement: &str) {
        let Self::Postgres(database) = self else { panic!("Redis takes no SQL") };
        database.execute(&[statement]).await;
    }

    /// Invalidates the marker, the record by which the store detects data loss, but keeps
    /// the record of every used link.
    pub async fn invalidate_marker(&self) {
        match self {
            Self::Postgres(database) => {
                database.execute(&["VACUUM FULL used_links"]).await
            }
            Self::Redis(redis) => redis.dump(),
        }
    }

    /// Deletes every record of a used link, in a way that also invalidates the marker.
    pub async fn flush(&self) {
        match self {
            Self::Postgres(database) => database.execute(&["TRUNCATE used_links"]).await,
            Self::Redis(redis) => redis.run(&["FLUSHALL"]),
        }
    }

    /// Deletes the records that exist now, but only after `meanwhile` has run. The marker
    /// stays valid.
    pub async fn delete_all_after(&self, meanwhile: impl Future<Output = ()>) {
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

    pub async fn delete(&self, link: &bankmobile_sso::Admitted) {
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
