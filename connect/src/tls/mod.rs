//! When the connections to both servers use TLS, and whom they then trust. That is never everyone.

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

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum TlsMode {
    Off,
    /// The URL left it open, and the host is another machine.
    ByDefault,
    Requested,
}

impl TlsMode {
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

/// It reads the files anew for each connection, so that a renewal needs no restart.
pub(crate) struct Client(Arc<TlsFiles>);

impl Client {
    /// `None` if TLS is off. Otherwise it reads the files once, so that a wrong one fails the start.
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

    /// It reads on another thread, as all requests share this one.
    pub(crate) fn config(&self) -> JoinHandle<Result<ClientConfig, Error>> {
        let files = self.0.clone();
        spawn_blocking(move || files.read())
    }
}
