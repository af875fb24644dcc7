//! The HTTP server. Unlike `axum::serve`, it disconnects a client that sends its request too
//! slowly.

use std::time::Duration;

use axum::{Router, serve::Listener};
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use tokio::net::TcpListener;
use tower_http::timeout::RequestBodyDeadlineLayer;

/// How long a client has to send the headers. It then has the same time again for the body.
const READ_TIMEOUT: Duration = Duration::from_secs(15);

pub async fn run(mut listener: TcpListener, app: Router) -> ! {
    let app = TowerToHyperService::new(app.layer(RequestBodyDeadlineLayer::new(READ_TIMEOUT)));
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new())
        .header_read_timeout(READ_TIMEOUT);
    loop {
        // axum's `accept` retries after an error, such as running out of file descriptors.
        let (stream, _) = Listener::accept(&mut listener).await;
        tokio::spawn(http.serve_connection(TokioIo::new(stream), app.clone()));
    }
}
