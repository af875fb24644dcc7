//! How long each step may take. A request waits for a connection and then for its reply, so it
//! takes six seconds at most.

use std::time::Duration;

/// A request's wait for a connection, in the queue and in the handshake together.
pub(crate) const WAIT: Duration = Duration::from_secs(3);
/// From sending a request to its reply, with the commit.
pub(crate) const REPLY: Duration = Duration::from_secs(3);
/// A handshake outlives the request that began it, or a long queue would cancel every one. The
/// limit frees the place of one that has gone silent.
pub(crate) const HANDSHAKE: Duration = Duration::from_secs(6);
/// Of several hosts, one that is frozen must leave a caller time for the next.
pub(crate) const HANDSHAKE_AMONG_HOSTS: Duration = Duration::from_secs(2);
