// Overview for readers of the source. The public documentation is README.md.
//
// The `bankmobile-sso` library decides whether a link has been used before. It writes the SQL and
// the Redis commands and interprets the replies, but does no I/O. This crate sends those requests.
//
// Opening a store:
//
// 1. `thread.rs` starts a thread with its own tokio runtime, on which all I/O runs.
// 2. `backend.rs` calls `url.rs` to choose PostgreSQL or Redis. Then `postgres/url.rs` or
//    `redis/url.rs` parses the URL, and `backend.rs` gives the library a closure that sends one
//    request.
// 3. `maintenance.rs` runs a maintenance pass, which is one call of `SharedReplayStore::tend`,
//    about once a second. A pass detects data loss and deletes expired records.
//
// The path of one request:
//
// 1. The program calls `SharedReplayStore::redeem`, which records a link as used, or refuses it if
//    it was used before. The library calls the closure in `backend.rs`.
// 2. `postgres/mod.rs` or `redis/mod.rs` spawns the request on the store's runtime.
// 3. The request waits for a connection. `postgres/pool.rs` lends one from a pool, while
//    `redis/mod.rs` shares a single connection. Each folder's `connector.rs` opens new connections,
//    with the configuration from `tls/`.
// 4. The request is sent. On PostgreSQL, `postgres/connection.rs` runs it in its own transaction.
// 5. On a failure, the folder's `error.rs` or `network.rs` turns the driver's error into one that
//    shows no password or student ID.
// 6. `backend.rs` reports the outcome to `log/outage.rs`, and returns it to the library.
//
// `timeouts.rs` has the time limits for these steps.

#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
#![cfg_attr(
    not(all(feature = "postgres", feature = "redis")),
    allow(unused, reason = "some of the shared code serves only one server")
)]

mod backend;
mod error;
mod log;
mod maintenance;
mod mutex;
mod network;
#[cfg(feature = "postgres")]
mod postgres;
#[cfg(feature = "redis")]
mod redis;
mod request_error;
mod thread;
mod timeouts;
mod tls;
mod url;

use bankmobile_sso::SharedReplayStore;
use tokio::sync::oneshot;

pub use self::error::Error;
use self::error::ErrorKind;

/// Opens the store of used links at `url`, and returns once the store accepts new links.
///
/// Call it once, at start-up, and clone the store. The [crate's page](crate) lists the forms of
/// `url`.
///
/// A background thread keeps the store connected until the last clone is dropped. If your program
/// forks, as it does to become a daemon, open the store after the fork. A child process does not
/// inherit that thread, so [`redeem`](SharedReplayStore::redeem) on an inherited store would hang.
///
/// About once a second, the thread calls [`tend`](SharedReplayStore::tend) to detect data loss and
/// delete expired records. Each call sends one request to Redis, or two to PostgreSQL. This can
/// raise the bill for a hosted database that charges per request, or that would otherwise sleep
/// when idle.
///
/// PostgreSQL lists the store's connections under your program's name, unless the URL has an
/// `application_name`.
///
/// On a new database server, or after data loss, the store cannot tell which earlier links were
/// used. It therefore sets a cut-off time, and refuses links dated before it. The cut-off is the
/// next whole second, by this machine's clock or the database server's, whichever is ahead. `open`
/// waits until the cut-off has passed.
///
/// # Errors
///
/// Fails if the URL is invalid or has an unsupported option, or if the server cannot be reached or
/// is misconfigured. `open` does not retry. A service that must start during an outage should call
/// [`open_lazy`] instead.
pub async fn open(url: &str) -> Result<SharedReplayStore, Error> {
    let (sender, receiver) = oneshot::channel();
    let store = thread::start(url, Some(sender)).map_err(Error)?;
    let opened = receiver.await.unwrap_or(Err(ErrorKind::ThreadStopped));
    opened.map(|()| store).map_err(Error)
}

/// Like [`open`], but returns at once and connects in the background.
///
/// Until the store has connected, [`redeem`](SharedReplayStore::redeem) fails with case 7 (service
/// unavailable), and the log says why. [`is_ready`](SharedReplayStore::is_ready) tells you when the
/// store accepts new links. As with `open`, a program that forks must call this after the fork.
///
/// # Errors
///
/// Fails if the URL is invalid or has an unsupported option, or if a certificate file that the
/// connection needs cannot be used.
pub fn open_lazy(url: &str) -> Result<SharedReplayStore, Error> {
    thread::start(url, None).map_err(Error)
}
