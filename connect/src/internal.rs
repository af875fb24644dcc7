//! What the web example needs for its own tables, and for a server that is not ready.

use bankmobile_sso::SharedReplayStore;

use crate::{
    Error,
    server::Address,
    thread::{self, Start},
};
pub use crate::{
    postgres::{Postgres, error::Error as PostgresError, url::Address as PostgresAddress},
    redis::{Redis, error::Error as RedisError, url::Address as RedisAddress},
    url::Error as UrlError,
};

/// As `open`, but it sends nothing first. Links are case 7 until the server is ready.
pub async fn open_without_waiting(url: &str) -> Result<SharedReplayStore, Error> {
    thread::start(Address::parse(url)?, Start::AtOnce).await
}

/// Whether `open` failed on a Redis that may recover by itself.
#[must_use]
pub fn may_pass_on_redis(error: &Error) -> bool {
    let cause = error.failure_of_the_request();
    let cause = cause.and_then(|cause| cause.downcast_ref::<RedisError>());
    cause.is_some_and(RedisError::may_pass)
}
