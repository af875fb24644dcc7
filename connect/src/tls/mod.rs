//! Decides whether a connection uses TLS, and configures it, for both PostgreSQL and Redis. With
//! TLS, the server's certificate is always verified.

mod error;
mod files;
mod verify_ca;

use std::{net::IpAddr, sync::Arc};

use rustls::ClientConfig;
use tokio::task::{JoinHandle, spawn_blocking};

pub(crate) use self::{
    error::Error,
    files::{PemFile, TlsFiles},
};

/// Whether the connections to a host use TLS, and why.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TlsMode {
    Off,
    /// TLS is on because the host is not a loopback address, and the URL does not turn TLS off.
    ByDefault,
    /// TLS is on because the URL or an environment variable asks for it.
    Requested,
}

impl TlsMode {
    /// Chooses the mode for `host`. `requested` is `Some(true)` if the connection options turn TLS
    /// on, `Some(false)` if they turn it off, and `None` if they do not say.
    pub(crate) fn for_host(host: &str, requested: Option<bool>) -> Self {
        let is_loopback = host.eq_ignore_ascii_case("localhost")
            || host
                .parse()
                .is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback());
        match requested {
            Some(true) => Self::Requested,
            None if !is_loopback => Self::ByDefault,
            None | Some(false) => Self::Off,
        }
    }
}

/// Builds the TLS configuration for each new connection. The certificate and key files are read
/// again every time, so a renewed certificate is used without a restart.
pub(crate) struct Client(Arc<TlsFiles>);

impl Client {
    /// Returns `None` if TLS is off. Otherwise reads the certificate files once, so that a bad file
    /// is reported at start-up.
    pub(crate) fn new(files: TlsFiles, tls: TlsMode) -> Result<Option<Self>, Error> {
        if tls == TlsMode::Off {
            return Ok(None);
        }
        match files.read() {
            Ok(_) => Ok(Some(Self(Arc::new(files)))),
            Err(Error::NoRoots) if tls == TlsMode::ByDefault => Err(Error::NoRootsOrNoTls),
            Err(error) => Err(error),
        }
    }

    /// Builds the TLS configuration from the certificate files. This runs on tokio's blocking pool,
    /// because a slow file read on the store's own thread would delay every request.
    pub(crate) fn config(&self) -> JoinHandle<Result<ClientConfig, Error>> {
        let files = self.0.clone();
        spawn_blocking(move || files.read())
    }
}
