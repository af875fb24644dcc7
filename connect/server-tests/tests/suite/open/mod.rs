//! The stores that users get: from `open`, and from the manual's recipe.

mod causes;
mod commits;
mod life;
mod logs;
mod outages;
mod plans;
mod rules;
mod tls;
mod urls;

use bankmobile_sso::SharedReplayStore;
use deadpool_postgres::{Manager, tokio_postgres::NoTls};

const FAIL_AT_COMMIT: &str = "CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN RAISE EXCEPTION '%', NEW.replay_key; END $$;
    CREATE CONSTRAINT TRIGGER fail AFTER INSERT ON used_links INITIALLY DEFERRED
        FOR EACH ROW EXECUTE FUNCTION fail()";

pub async fn open(url: &str) -> SharedReplayStore {
    bankmobile_sso_connect::open(url).await.unwrap()
}

pub async fn open_the_recipe(url: &str) -> SharedReplayStore {
    let manager = Manager::new(url.parse().unwrap(), NoTls);
    server_tests::recipe::open(manager).await.unwrap()
}

/// Makes three tests of each `async fn(Server, impl Opener)`.
macro_rules! on_both_servers_and_the_recipe {
    ($($case:ident),+ $(,)?) => {$(
        mod $case {
            use crate::{open::{open, open_the_recipe}, support::server::Server};

            #[tokio::test(flavor = "multi_thread")]
            #[ignore = "needs PostgreSQL"]
            async fn on_postgres() {
                super::$case(Server::postgres().await, open).await;
            }

            #[tokio::test(flavor = "multi_thread")]
            #[ignore = "needs Redis"]
            async fn on_redis() {
                super::$case(Server::redis(), open).await;
            }

            #[tokio::test(flavor = "multi_thread")]
            #[ignore = "needs PostgreSQL"]
            async fn with_the_recipe() {
                super::$case(Server::postgres().await, open_the_recipe).await;
            }
        }
    )+};
}
use on_both_servers_and_the_recipe;

trait Opener: AsyncFn(&str) -> SharedReplayStore {}

impl<F: AsyncFn(&str) -> SharedReplayStore> Opener for F {}
