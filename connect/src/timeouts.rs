//! The time limit for each step of a request.

use std::time::Duration;

/// The limit for one call to the store, such as `redeem`, which may send several requests.
pub(crate) const CALL: Duration = Duration::from_secs(6);
/// How long a request may wait for a connection, whether in the queue or for a handshake.
pub(crate) const ACQUIRE: Duration = Duration::from_secs(3);
/// How long the server may take to reply to a request. On PostgreSQL, this includes the commit.
pub(crate) const REPLY: Duration = Duration::from_secs(3);
/// How long opening a connection may take.
///
/// A handshake continues after the request that started it has timed out. Otherwise, with a long
/// queue, every handshake would be cancelled before it finished. So a handshake needs a limit of
/// its own, or a silent server would occupy a slot in the pool for ever.
pub(crate) const HANDSHAKE: Duration = Duration::from_secs(6);
/// The handshake limit for each host, when the URL lists several. It is shorter than `ACQUIRE`, so
/// that a frozen host leaves the caller time to reach the next host.
pub(crate) const MULTI_HOST_HANDSHAKE: Duration = Duration::from_secs(2);
