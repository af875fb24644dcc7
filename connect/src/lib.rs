#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
#![allow(
    missing_debug_implementations,
    unnameable_types,
    unreachable_pub,
    reason = "what is `pub` in a hidden module is only for `internal`, and may hold a password"
)]
#![cfg_attr(
    not(all(feature = "postgres", feature = "redis")),
    allow(
        unused,
        reason = "some of the shared code serves one server, or `internal`"
    )
)]

mod error;
mod limits;
mod log;
#[doc(hidden)]
mod network;
#[cfg(feature = "postgres")]
#[doc(hidden)]
mod postgres;
#[cfg(feature = "redis")]
#[doc(hidden)]
mod redis;
mod server;
mod tending;
mod thread;
#[doc(hidden)]
mod tls;
#[doc(hidden)]
mod url;

use bankmobile_sso::SharedReplayStore;

pub use self::error::Error;
use self::{server::Address, thread::Start};

/// Opens the store of used links at `url`, and returns once new links work.
///
/// Call it once, at start-up, and clone the store. A thread keeps the store connected and tends it,
/// until the last clone is dropped. The [crate's page](crate) lists the forms of `url`.
///
/// Tending sends one request a second to Redis, or two to PostgreSQL. So a host that charges for each
/// request, or sleeps when it is idle, will cost more. PostgreSQL lists the connections under your
/// program's name, unless the URL has an `application_name`.
///
/// On a new server, or after a loss of records, it waits for the next second by the later of this
/// machine's clock and the server's.
///
/// # Errors
///
/// If the URL asks for something that cannot be done, or the server cannot be reached or is set up
/// wrongly. It tries once, so a service that must start during an outage should call it again.
pub async fn open(url: &str) -> Result<SharedReplayStore, Error> {
    thread::start(Address::parse(url)?, Start::OnceLinksWork).await
}

/// For the repository's web example. **No part of the API**: any release may change or remove it.
#[doc(hidden)]
#[cfg(all(feature = "postgres", feature = "redis"))]
pub mod internal;
