//! When the connections to both servers use TLS, and whom they then trust. That is never everyone.

mod any_name;
mod error;
mod files;

use std::{net::IpAddr, sync::Arc};

use rustls::ClientConfig;
use tokio::task::{JoinHandle, spawn_blocking};

pub(crate) use self::{
    error::Error,
    files::{Files, PemFile},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Use {
    Off,
    /// The URL left it open, and the host is another machine.
    ByDefault,
    AskedFor,
}

impl Use {
    pub(crate) fn for_host(host: &str, is_asked_for: Option<bool>) -> Self {
        let is_loopback = host.eq_ignore_ascii_case("localhost")
            || host
                .parse()
                .is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback());
        match is_asked_for {
            Some(true) => Self::AskedFor,
            None if !is_loopback => Self::ByDefault,
            None | Some(false) => Self::Off,
        }
    }
}

/// It reads the files anew for each connection, so that a renewal needs no restart.
pub(crate) struct Client(Arc<Files>);

impl Client {
    /// `None` if TLS is off. Otherwise it reads the files once, so that a wrong one fails the start.
    pub(crate) fn new(files: Files, tls: Use) -> Result<Option<Self>, Error> {
        if tls == Use::Off {
            return Ok(None);
        }
        match files.read() {
            Ok(_) => Ok(Some(Self(Arc::new(files)))),
            Err(Error::NoRoots) if tls == Use::ByDefault => Err(Error::NoRootsOrNoTls),
            Err(error) => Err(error),
        }
    }

    /// It reads on another thread, as all requests share this one.
    pub(crate) fn config(&self) -> JoinHandle<Result<ClientConfig, Error>> {
        let files = self.0.clone();
        spawn_blocking(move || files.read())
    }
}
