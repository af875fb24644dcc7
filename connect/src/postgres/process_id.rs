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

pub(super) async fn of(client: &Client) -> Option<i32> {
    let (mut in_the_clear, mut inside_tls) = (Vec::new(), Vec::new());
    let (stream, tls) = (Paper(&mut in_the_clear), Paper(&mut inside_tls));
    client
        .cancel_token()
        .cancel_query_raw(stream, tls)
        .await
        .ok()?;
    let request = if inside_tls.is_empty() {
        in_the_clear
    } else {
        inside_tls
    };
    // Its length and its kind come first, in four bytes each.
    Some(i32::from_be_bytes(request.get(8..12)?.try_into().ok()?))
}

/// It keeps what is written, agrees to TLS, and stands in for that too.
struct Paper<'a>(&'a mut Vec<u8>);

impl AsyncRead for Paper<'_> {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        reply: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        reply.put_slice(b"S");
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Paper<'_> {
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

impl TlsStream for Paper<'_> {
    fn channel_binding(&self) -> ChannelBinding {
        ChannelBinding::none()
    }
}

impl<S> TlsConnect<S> for Paper<'_> {
    type Stream = Self;
    type Error = io::Error;
    type Future = Ready<io::Result<Self>>;

    fn connect(self, _: S) -> Self::Future {
        future::ready(Ok(self))
    }
}
