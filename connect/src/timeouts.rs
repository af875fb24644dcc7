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
/// This limit is separate from `ACQUIRE`, because an attempt to connect continues after the request
/// that started it has timed out. Without this limit, an attempt on a server that never answers
/// would occupy a slot in the pool for ever.
///
/// Attempts outlive their requests on purpose. In a long queue, requests have little time left, so
/// every attempt would otherwise be cancelled before it finished.
pub(crate) const HANDSHAKE: Duration = Duration::from_secs(6);
/// The handshake limit for each host, when the URL lists several. It is shorter than `ACQUIRE`, so
/// that if one host does not answer, the request still has time to try the next host.
pub(crate) const MULTI_HOST_HANDSHAKE: Duration = Duration::from_secs(2);
