//! How long each step may take.

use std::time::Duration;

/// A call for one link, with all its requests.
pub(crate) const CALL: Duration = Duration::from_secs(6);
/// A request's wait for a connection, in the queue and in the handshake together.
pub(crate) const ACQUIRE: Duration = Duration::from_secs(3);
/// From sending a request to its reply, with the commit.
pub(crate) const REPLY: Duration = Duration::from_secs(3);
/// A handshake outlives the request that began it, or a long queue would cancel every one. The
/// limit frees the place of one that has gone silent.
pub(crate) const HANDSHAKE: Duration = Duration::from_secs(6);
/// Of several hosts, one that is frozen must leave a caller time for the next.
pub(crate) const MULTI_HOST_HANDSHAKE: Duration = Duration::from_secs(2);
