//! Reads the backend process ID that the server reported during the handshake.
//!
//! The ID reveals whether the connection goes through a pooler, such as PgBouncer. A pooler reports
//! an invented ID, so the ID equals `pg_backend_pid()` only on a direct connection.
//!
//! The driver has no getter for the ID, but includes it in a cancel request. So we let the driver
//! write a cancel request to memory, and read the ID from those bytes. Nothing is sent to the
//! server.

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
    let mut request = Vec::new();
    let stream = CaptureStream(&mut request);
    let token = client.cancel_token();
    token.cancel_query_raw(stream, FakeTls).await.ok()?;
    // A cancel request starts with three 4-byte fields: the length, the request code and the
    // process ID.
    Some(i32::from_be_bytes(request.get(8..12)?.try_into().ok()?))
}

/// A fake socket that records what is written to it. The driver may ask for TLS first, so this type
/// also acts as the TLS stream, without encrypting anything.
struct CaptureStream<'a>(&'a mut Vec<u8>);

impl AsyncRead for CaptureStream<'_> {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        reply: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        // Answer the driver's request for TLS with `S`, which means yes in PostgreSQL's protocol.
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

/// A fake TLS connector. It does no handshake, and returns the `CaptureStream` that it was given.
struct FakeTls;

impl<'a> TlsConnect<CaptureStream<'a>> for FakeTls {
    type Stream = CaptureStream<'a>;
    type Error = io::Error;
    type Future = Ready<io::Result<Self::Stream>>;

    fn connect(self, stream: CaptureStream<'a>) -> Self::Future {
        // Discard the driver's request for TLS, so that only the cancel request is recorded.
        stream.0.clear();
        future::ready(Ok(stream))
    }
}
