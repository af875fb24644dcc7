//! Asks PostgreSQL to cancel what a connection is doing.
//!
//! The driver hangs up as soon as it has sent the request, and that can crash PgBouncer 1.18. So it
//! gets a stream that waits for the server to hang up instead, as libpq does.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
    task::JoinSet,
    time::timeout,
};
use tokio_postgres::{
    CancelToken, Socket,
    config::Host,
    tls::{ChannelBinding, MakeTlsConnect, TlsConnect, TlsStream},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::server::Server;
use crate::log::with_causes;

const TIMEOUT: Duration = Duration::from_secs(3);

/// The driver does not say which of several hosts it chose, so all are asked. The others ignore it.
pub async fn cancel(token: CancelToken, server: &Server) {
    let (hosts, addresses) = (server.config.get_hosts(), server.config.get_hostaddrs());
    let ports = server.config.get_ports();
    let mut requests = JoinSet::new();
    for index in 0..hosts.len().max(addresses.len()) {
        let request = Request {
            token: token.clone(),
            tls: server.tls.clone(),
            name: match hosts.get(index) {
                Some(Host::Tcp(name)) => name.clone(),
                _ => String::new(),
            },
        };
        let host = match addresses.get(index) {
            Some(address) => Host::Tcp(address.to_string()),
            None => hosts[index].clone(),
        };
        let port = *ports.get(index).or(ports.first()).unwrap_or(&5432);
        requests.spawn(async move { timeout(TIMEOUT, request.send_to(host, port)).await? });
    }
    for outcome in requests.join_all().await {
        if let Err(error) = outcome {
            tracing::error!("cannot cancel a statement: {}", with_causes(&error));
        }
    }
}

struct Request {
    token: CancelToken,
    tls: MakeRustlsConnect,
    /// What the certificate must be for.
    name: String,
}

impl Request {
    async fn send_to(self, host: Host, port: u16) -> io::Result<()> {
        match host {
            Host::Tcp(name) => self.send(TcpStream::connect((name, port)).await?).await,
            #[cfg(unix)]
            Host::Unix(folder) => {
                let socket = folder.join(format!(".s.PGSQL.{port}"));
                self.send(tokio::net::UnixStream::connect(socket).await?)
                    .await
            }
        }
    }

    async fn send<S>(mut self, stream: S) -> io::Result<()>
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let Ok(tls) = MakeTlsConnect::<Socket>::make_tls_connect(&mut self.tls, &self.name);
        let sending = self.token.cancel_query_raw(Patient(stream), Patient(tls));
        sending.await.map_err(io::Error::other)
    }
}

/// A stream whose `shutdown` waits for the other end's, or a TLS connector that makes one.
struct Patient<T>(T);

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncWrite for Patient<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        // The server sends no answer, and may hang up so abruptly that reading gives an error.
        let hang_up = self.poll_read(context, &mut ReadBuf::new(&mut [0]));
        hang_up.map(|_| Ok(()))
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Patient<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(context, buffer)
    }
}

impl<S: TlsStream + Unpin> TlsStream for Patient<S> {
    fn channel_binding(&self) -> ChannelBinding {
        self.0.channel_binding()
    }
}

impl<S, T: TlsConnect<S, Future: Send + 'static>> TlsConnect<S> for Patient<T> {
    type Stream = Patient<T::Stream>;
    type Error = T::Error;
    type Future = Pin<Box<dyn Future<Output = Result<Self::Stream, T::Error>> + Send>>;

    fn connect(self, stream: S) -> Self::Future {
        let connecting = self.0.connect(stream);
        Box::pin(async { connecting.await.map(Patient) })
    }
}
