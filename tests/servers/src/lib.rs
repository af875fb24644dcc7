//! Starts and stops the servers that tests need. Each has a loopback port or a socket file of its
//! own, so that tests side by side cannot race for a port.

pub mod certificate;
pub mod database;
pub mod network;
pub mod pgbouncer;
pub mod proxy;
pub mod redis;

use std::{
    net::TcpListener,
    process,
    sync::atomic::{AtomicU32, Ordering},
    time::Duration,
};

/// Returns a free port, for a server that cannot pick its own. The port is below the system's
/// ephemeral range, so no outgoing connection takes it while its server is stopped. The port 10,000
/// higher is free too, because a Redis cluster needs it.
pub fn free_port() -> u16 {
    static TRIED: AtomicU32 = AtomicU32::new(0);
    // Processes that start together have neighbouring IDs, and must not pick the same ports.
    let first = process::id() % 10_000 * 97;
    let offsets = (0..50).map(|_| (first + TRIED.fetch_add(1, Ordering::Relaxed)) % 10_000);
    let mut ports = offsets.map(|offset| 10_000 + u16::try_from(offset).unwrap());
    let is_free = |port: u16| TcpListener::bind(("127.0.0.1", port)).is_ok();
    ports
        .find(|&port| is_free(port) && is_free(port + 10_000))
        .expect("a free port")
}

/// Polls `is_so` until it returns `true`. Panics after about half a minute.
pub async fn wait_until(what: &str, mut is_so: impl AsyncFnMut() -> bool) {
    for _ in 0..300 {
        if is_so().await {
            return;
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    panic!("gave up waiting until {what}");
}
