//! Starts and stops what the tests need. Each server has a loopback port or a socket file of its
//! own, so that tests side by side cannot race for a port.
#![allow(dead_code, reason = "each test file uses its own part")]

pub mod app;
pub mod browser;
pub mod database;
pub mod pgbouncer;
pub mod proxy;
pub mod redis;

use std::time::Duration;

/// Polls for up to half a minute.
pub async fn wait_until(what: &str, mut is_so: impl AsyncFnMut() -> bool) {
    for _ in 0..300 {
        if is_so().await {
            return;
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    panic!("gave up waiting until {what}");
}
