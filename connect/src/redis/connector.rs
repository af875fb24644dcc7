//! Opens one connection to Redis: the socket, TLS, the login, and `SELECT`.
//!
//! The `redis` crate could do all this, but only with its TLS feature enabled. Cargo would then
//! enable that feature for the whole program, which would affect the user's own Redis clients.

use std::{
    mem,
    sync::{Arc, OnceLock},
};

use redis::{AsyncConnectionConfig, ConnectionAddr, aio::MultiplexedConnection};
use rustls::pki_types::ServerName;
use tokio::{
    io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader},
    net::TcpStream,
    task::JoinSet,
    time::timeout,
};
use tokio_rustls::TlsConnector;

use super::{error::Error, url::ConnectOptions};
use crate::{
    network, timeouts,
    tls::{self, TlsMode},
};

const MAX_PING_REPLY_BYTES: u64 = 4096;

/// An open connection. Dropping it closes the socket, even if a reply is still outstanding.
pub(super) struct Connection {
    /// The task that reads and writes the socket. A `JoinSet` aborts its tasks when it is dropped.
    _driver: JoinSet<()>,
    pub(super) requests: MultiplexedConnection,
}

pub(super) struct Connector {
    options: ConnectOptions,
    tls: Option<tls::Client>,
    has_connected: OnceLock<()>,
}

impl Connector {
    pub(super) fn new(mut options: ConnectOptions) -> Result<Self, tls::Error> {
        Ok(Self {
            tls: tls::Client::new(mem::take(&mut options.files), options.tls)?,
            options,
            has_connected: OnceLock::new(),
        })
    }

    pub(super) async fn connect(&self) -> Result<Connection, Error> {
        let mut awaiting_tls = false;
        let outcome = timeout(timeouts::HANDSHAKE, self.handshake(&mut awaiting_tls)).await;
        match outcome.unwrap_or_else(|elapsed| Err(elapsed.into())) {
            Ok(connection) => {
                self.has_connected.get_or_init(|| ());
                Ok(connection)
            }
            // Suggest changing the URL's TLS settings only if no connection has ever succeeded.
            // After one success, those settings are known to be right.
            Err(Error::Network(cause)) if self.has_connected.get().is_none() => {
                Err(self.add_tls_hint(cause, awaiting_tls))
            }
            Err(error) => Err(error),
        }
    }

    /// Adds a hint to the error if the URL seems to use TLS on a port without TLS, or the reverse.
    /// Redis reports neither mistake, so this guesses from the symptom. A port without TLS ignores
    /// a TLS handshake, and a TLS port closes an unencrypted connection.
    fn add_tls_hint(&self, cause: network::Error, awaiting_tls: bool) -> Error {
        use network::Error::{Closed, TimedOut, Tls};
        let is_tcp = matches!(self.options.address, ConnectionAddr::Tcp(..));
        match cause {
            TimedOut | Tls(tls::Error::NotTls) if awaiting_tls => Error::PortMayLackTls,
            Closed if is_tcp && self.options.tls == TlsMode::Off => Error::PortMayNeedTls(cause),
            _ => cause.into(),
        }
    }

    /// Connects and logs in. Sets `awaiting_tls` while the TLS handshake runs, so that after a
    /// failure or a timeout the caller can tell whether that step was the cause.
    async fn handshake(&self, awaiting_tls: &mut bool) -> Result<Connection, Error> {
        match (&self.options.address, &self.tls) {
            (ConnectionAddr::Tcp(host, port), None) => {
                self.log_in(connect_tcp(host, *port).await?).await
            }
            (ConnectionAddr::Tcp(host, port), Some(tls)) => {
                let name = ServerName::try_from(host.clone());
                let name = name.map_err(|error| network::Error::from_driver(&error))?;
                let tls = TlsConnector::from(Arc::new(tls.config().await??));
                let stream = connect_tcp(host, *port).await?;
                *awaiting_tls = true;
                let stream = tls.connect(name, stream).await?;
                *awaiting_tls = false;
                self.log_in(stream).await
            }
            #[cfg(unix)]
            (ConnectionAddr::Unix(path), _) => {
                self.log_in(tokio::net::UnixStream::connect(path).await?)
                    .await
            }
            _ => Err(Error::Driver(
                "this kind of address is not supported on this system".into(),
            )),
        }
    }

    /// Authenticates, checks that the server is not a Redis Sentinel (a failover monitor), and
    /// selects the database.
    async fn log_in(
        &self,
        mut stream: impl AsyncRead + AsyncWrite + Send + Unpin + 'static,
    ) -> Result<Connection, Error> {
        check_not_rejected(&mut stream).await?;
        // Turn off the driver's own response timeout. It would expire before ours,
        // `timeouts::REPLY`.
        let config = AsyncConnectionConfig::new().set_response_timeout(None);
        // Tell the driver to use database 0, so that it sends no `SELECT`. We send `SELECT` below
        // instead, because the driver would hide Redis's error code if the command failed.
        let login = self.options.login.clone().set_db(0);
        let (mut requests, driver) =
            MultiplexedConnection::new_with_config(&login, stream, config).await?;
        let connection = Connection {
            _driver: JoinSet::from_iter([driver]),
            requests: requests.clone(),
        };

        let info = redis::cmd("INFO")
            .arg("server")
            .query_async::<String>(&mut requests)
            .await;
        match info.map_err(Error::from) {
            Ok(info) if info.contains("_mode:sentinel") => return Err(Error::Sentinel),
            Ok(_) | Err(Error::Denied(_) | Error::Refused(_)) => {}
            Err(error) => return Err(error),
        }
        let database = self.options.login.db();
        if database != 0 {
            let selected = redis::cmd("SELECT")
                .arg(database)
                .exec_async(&mut requests)
                .await;
            selected.map_err(|error| match Error::from(error) {
                Error::Denied(_) => Error::SelectDenied,
                Error::Refused(code) if code == "ERR" => Error::NoSuchDatabase,
                other => other,
            })?;
        }
        Ok(connection)
    }
}

/// Sends `PING` and reads one line, to see whether the server rejects this client.
///
/// A server that has too many clients, or is in protected mode, sends an error as soon as a client
/// connects, and then closes the connection. We read that error ourselves, because the driver would
/// report only that the connection was closed.
async fn check_not_rejected(
    stream: &mut (impl AsyncRead + AsyncWrite + Unpin),
) -> Result<(), Error> {
    let sent = async {
        stream.write_all(b"*1\r\n$4\r\nPING\r\n").await?;
        stream.flush().await
    };
    let (sent, mut reply) = (sent.await, Vec::new());
    let mut start = BufReader::new(stream.take(MAX_PING_REPLY_BYTES));
    start.read_until(b'\n', &mut reply).await?;
    if reply.starts_with(b"-ERR max number of clients") {
        return Err(Error::TooManyConnections);
    }
    if reply.starts_with(b"-DENIED") {
        return Err(Error::ProtectedMode);
    }
    if !reply.ends_with(b"\n") {
        return Err(network::Error::Closed.into());
    }
    Ok(sent?)
}

async fn connect_tcp(host: &str, port: u16) -> Result<TcpStream, Error> {
    let stream = TcpStream::connect((host, port)).await?;
    stream.set_nodelay(true)?;
    Ok(stream)
}
