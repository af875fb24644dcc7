//! A client that never finishes its request is dropped.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::timeout,
};

use crate::support::app::{App, cookie, link_dated_ahead};

const HEAD: &str = "POST /bank/sign-on HTTP/1.1\r\nHost: 127.0.0.1\r\n\
                    Content-Type: application/x-www-form-urlencoded\r\nContent-Length: 1000\r\n";

/// Sends `start`, then `drip` once a second, and counts the seconds until the server hangs up.
async fn seconds_until_dropped(app: &App, start: &str, drip: &str) -> Option<u32> {
    let address = app.origin.trim_start_matches("http://");
    let mut stream = TcpStream::connect(address).await.unwrap();
    stream.write_all(start.as_bytes()).await.unwrap();
    for second in 0..25 {
        let closed = timeout(Duration::from_secs(1), stream.read_to_end(&mut Vec::new())).await;
        if closed.is_ok() || stream.write_all(drip.as_bytes()).await.is_err() {
            return Some(second);
        }
    }
    None
}

#[tokio::test]
async fn headers_and_body_have_15_seconds_each_however_they_trickle() {
    let app = App::start(&[]);
    let (in_headers, in_body) = (format!("{HEAD}X: "), format!("{HEAD}\r\nlink="));
    let clients = [
        ("", ""),
        (&in_headers, ""),
        (&in_headers, "a"),
        (&in_body, ""),
        (&in_body, "a"),
    ];
    let waits = clients.map(|(start, drip)| seconds_until_dropped(&app, start, drip));
    for (client, seconds) in clients.iter().zip(join_all(waits).await) {
        assert!(matches!(seconds, Some(10..=17)), "{client:?}: {seconds:?}");
    }
}

#[tokio::test]
async fn a_body_that_is_too_slow_is_a_reason_to_try_again() {
    let app = App::start(&[]);
    let session = cookie(&app.present(&link_dated_ahead(0)).await);
    let address = app.origin.trim_start_matches("http://");
    let mut stream = TcpStream::connect(address).await.unwrap();
    let start = format!("{HEAD}Cookie: {session}\r\n\r\nlink=");
    stream.write_all(start.as_bytes()).await.unwrap();

    let mut reply = String::new();
    let reading = timeout(Duration::from_secs(25), stream.read_to_string(&mut reply));
    reading.await.unwrap().unwrap();
    assert!(
        reply.starts_with("HTTP/1.1 408 ") && reply.contains("try again"),
        "{reply}"
    );
    // With no `Content-Location`, the browser stays on the landing page, which keeps the link.
    assert!(
        !reply.contains("content-location") && !reply.contains("set-cookie"),
        "{reply}"
    );
    assert_eq!(app.get("/bank/profile", &session).await.status(), 200);
}
