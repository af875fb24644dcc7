//! Opens one connection to Redis.
//!
//! The driver could do it, but takes TLS's cryptography from a default for the whole process, and
//! panics where a build has two to choose from.

use std::sync::Arc;

use redis::{AsyncConnectionConfig, ConnectionAddr, ConnectionInfo, aio::MultiplexedConnection};
use rustls::pki_types::ServerName;
use tokio::{
    io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader},
    net::TcpStream,
    task::AbortHandle,
};
use tokio_rustls::TlsConnector;

use super::error::Error;
use crate::{network, tls};

const LONGEST_GREETING: u64 = 4096;

/// It is closed when it is dropped, even if it still waits for a reply.
pub(super) struct Connection {
    pub(super) requests: MultiplexedConnection,
    driver: AbortHandle,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.driver.abort();
    }
}

pub(super) struct Connector {
    info: ConnectionInfo,
    tls: TlsConnector,
}

impl Connector {
    pub(super) fn new(info: ConnectionInfo) -> Result<Self, Error> {
        let has_tls = matches!(info.addr(), ConnectionAddr::TcpTls { .. });
        let tls = Arc::new(tls::client(has_tls)?).into();
        Ok(Self { info, tls })
    }

    pub(super) async fn connect(&self) -> Result<Connection, Error> {
        let connection = match self.info.addr() {
            ConnectionAddr::Tcp(host, port) => self.log_in(tcp(host, *port).await?).await?,
            ConnectionAddr::TcpTls { host, port, .. } => {
                let name = ServerName::try_from(host.clone());
                let name = name.map_err(|error| network::Error::from_driver(&error))?;
                let stream = self.tls.connect(name, tcp(host, *port).await?).await?;
                self.log_in(stream).await?
            }
            #[cfg(unix)]
            ConnectionAddr::Unix(path) => {
                let stream = tokio::net::UnixStream::connect(path).await?;
                self.log_in(stream).await?
            }
            _ => return Err(Error::Driver("this system has no such address".into())),
        };
        let (mut ask, mut requests) = (redis::cmd("INFO"), connection.requests.clone());
        let info = ask.arg("server").query_async::<String>(&mut requests).await;
        match info.map_err(Error::from) {
            Ok(info) if info.contains("_mode:sentinel") => Err(Error::Sentinel),
            Ok(_) | Err(Error::Denied(_) | Error::Refused(_)) => Ok(connection),
            Err(error) => Err(error),
        }
    }

    async fn log_in(
        &self,
        mut stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    ) -> Result<Connection, Error> {
        check_for_room(&mut stream).await?;
        // The driver's own limit would come before ours.
        let config = AsyncConnectionConfig::new().set_response_timeout(None);
        let (requests, driver) =
            MultiplexedConnection::new_with_config(self.info.redis_settings(), stream, config)
                .await?;
        let driver = tokio::spawn(driver).abort_handle();
        Ok(Connection { requests, driver })
    }
}

/// A full server says so unasked, and hangs up. The driver would report only the hanging up.
async fn check_for_room(stream: &mut (impl AsyncRead + AsyncWrite + Unpin)) -> Result<(), Error> {
    let sent = async {
        stream.write_all(b"*1\r\n$4\r\nPING\r\n").await?;
        stream.flush().await
    };
    let (sent, mut reply) = (sent.await, Vec::new());
    let mut start = BufReader::new(stream.take(LONGEST_GREETING));
    start.read_until(b'\n', &mut reply).await?;
    if reply.starts_with(b"-ERR max number of clients") {
        return Err(Error::TooManyConnections);
    }
    Ok(sent?)
}

async fn tcp(host: &str, port: u16) -> Result<TcpStream, Error> {
    let stream = TcpStream::connect((host, port)).await?;
    stream.set_nodelay(true)?;
    Ok(stream)
}
