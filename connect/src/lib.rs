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

/// Opens the store of used links at `url`, and returns once new links work.
///
/// Call it once, at start-up, and clone the store. A thread keeps the store connected and tends it,
/// until the last clone is dropped. The [crate's page](crate) lists the forms of `url`.
///
/// If your program forks, as it does to become a daemon, open the store after the fork. A child
/// process does not inherit the store's thread, so `redeem` on an inherited store would hang.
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
/// wrongly. It tries once. A service that must start during an outage calls [`open_lazy`] instead.
pub async fn open(url: &str) -> Result<SharedReplayStore, Error> {
    let (sender, receiver) = oneshot::channel();
    let store = thread::start(url, Some(sender))?;
    receiver.await.map_err(|_| ErrorKind::ThreadStopped)??;
    Ok(store)
}

/// As [`open`], but it returns at once, and connects in the background.
///
/// Links are case 7 until it has connected, and the log says why.
/// [`is_ready`](SharedReplayStore::is_ready) tells when new links work.
///
/// # Errors
///
/// If the URL asks for something that cannot be done.
pub fn open_lazy(url: &str) -> Result<SharedReplayStore, Error> {
    Ok(thread::start(url, None)?)
}
