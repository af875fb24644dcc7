//! Asks PostgreSQL to cancel what a connection is doing.
//!
//! The driver's own `cancel_query` hangs up as soon as it has sent the request, and that can crash
//! PgBouncer 1.18. This waits for the server to hang up, as libpq does.

use std::io::{self, Cursor};

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    net::TcpStream,
    task::JoinSet,
};
use tokio_postgres::{CancelToken, Config, NoTls, config::Host};

/// The driver does not say which of several hosts it chose, so all are asked. The others ignore it.
pub async fn cancel(token: CancelToken, config: &Config) {
    let mut hosts = config.get_hosts().to_vec();
    let addresses = config.get_hostaddrs();
    if !addresses.is_empty() {
        hosts = addresses
            .iter()
            .map(|ip| Host::Tcp(ip.to_string()))
            .collect();
    }
    let ports = config.get_ports();
    let mut requests = JoinSet::new();
    for (index, host) in hosts.into_iter().enumerate() {
        let port = *ports.get(index).or(ports.first()).unwrap_or(&5432);
        requests.spawn(ask(token.clone(), host, port));
    }
    requests.join_all().await;
}

async fn ask(token: CancelToken, host: Host, port: u16) -> io::Result<()> {
    let mut request = Vec::new();
    let writing = token.cancel_query_raw(Cursor::new(&mut request), NoTls);
    writing.await.map_err(io::Error::other)?;
    match host {
        Host::Tcp(name) => send(&request, TcpStream::connect((name, port)).await?).await,
        #[cfg(unix)]
        Host::Unix(folder) => {
            let socket = folder.join(format!(".s.PGSQL.{port}"));
            send(&request, tokio::net::UnixStream::connect(socket).await?).await
        }
    }
}

async fn send(request: &[u8], mut stream: impl AsyncRead + AsyncWrite + Unpin) -> io::Result<()> {
    stream.write_all(request).await?;
    stream.read_to_end(&mut Vec::new()).await?;
    Ok(())
}
