//! Starts and stops what the tests need. Everything listens on loopback.
#![allow(dead_code, reason = "each test file uses its own part")]

pub mod app;
pub mod browser;
pub mod database;

use std::{net::TcpListener, time::Duration};

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
}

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
