//! The ID that the server gave for its process as we connected. A pooler makes one up, so only on a
//! direct connection is it that of `pg_backend_pid()`.
//!
//! The driver gives it out only inside a request to cancel, so we have it write one to memory.

use std::{
    future::{self, Ready},
    io,
    pin::Pin,
    task::{Context, Poll},
};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::{
    Client,
    tls::{ChannelBinding, TlsConnect, TlsStream},
};

pub(super) async fn read(client: &Client) -> Option<i32> {
    let (mut plain_bytes, mut tls_bytes) = (Vec::new(), Vec::new());
    let (stream, tls) = (
        CaptureStream(&mut plain_bytes),
        CaptureStream(&mut tls_bytes),
    );
    client
        .cancel_token()
        .cancel_query_raw(stream, tls)
        .await
        .ok()?;
    let request = if tls_bytes.is_empty() {
        plain_bytes
    } else {
        tls_bytes
    };
    // Its length and its kind come first, in four bytes each.
    Some(i32::from_be_bytes(request.get(8..12)?.try_into().ok()?))
}

/// It keeps what is written, agrees to TLS, and stands in for that too.
struct CaptureStream<'a>(&'a mut Vec<u8>);

impl AsyncRead for CaptureStream<'_> {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        reply: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        reply.put_slice(b"S");
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for CaptureStream<'_> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.0.extend_from_slice(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

impl TlsStream for CaptureStream<'_> {
    fn channel_binding(&self) -> ChannelBinding {
        ChannelBinding::none()
    }
}

impl<S> TlsConnect<S> for CaptureStream<'_> {
    type Stream = Self;
    type Error = io::Error;
    type Future = Ready<io::Result<Self>>;

    fn connect(self, _: S) -> Self::Future {
        future::ready(Ok(self))
    }
}
