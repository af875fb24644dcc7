//! The time limit for each step of a request.

use std::time::Duration;

/// The limit for one call to the store, such as `redeem`, which may send several requests.
pub(crate) const CALL: Duration = Duration::from_secs(6);
/// How long a request may wait for a connection to become free, or for a new one to open.
pub(crate) const ACQUIRE: Duration = Duration::from_secs(3);
/// How long the server may take to reply to a request. On PostgreSQL, this includes the commit.
pub(crate) const REPLY: Duration = Duration::from_secs(3);
/// How long opening a connection may take.
///
/// A handshake continues after the request that started it has timed out. Otherwise, when many
/// requests are queued, every handshake would be cancelled before it finished. The handshake
/// therefore needs this limit of its own. Without it, a handshake with a silent server would occupy
/// a slot in the pool for ever.
pub(crate) const HANDSHAKE: Duration = Duration::from_secs(6);
/// The handshake limit for each host, when the URL lists several. It is shorter than `ACQUIRE`, so
/// that if one host does not answer, the request still has time to try the next host.
pub(crate) const MULTI_HOST_HANDSHAKE: Duration = Duration::from_secs(2);
