//! Opens a connection to PostgreSQL. Tries the URL's hosts until it finds one that accepts writes.

use std::{collections::BTreeMap, sync::Mutex, time::Duration};

use tokio::{net::lookup_host, time::timeout};
use tokio_postgres::{Config, config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{
    connection::Connection,
    error::Error,
    url::{ConnectOptions, Host},
};
use crate::{
    mutex::lock,
    network,
    tls::{self, TlsMode},
};

pub(super) struct Connector {
    hosts: Vec<Host>,
    /// `None` if no host uses TLS.
    tls: Option<tls::Client>,
    handshake_timeout: Duration,
    /// An index into `hosts`. `None` until a connection has succeeded.
    last_working_host: Mutex<Option<usize>>,
}

impl Connector {
    pub(super) fn new(options: ConnectOptions) -> Result<Self, tls::Error> {
        let modes = options.hosts.iter().map(|host| host.tls);
        Ok(Self {
            tls: tls::Client::new(options.files, modes.max().unwrap_or(TlsMode::Off))?,
            hosts: options.hosts,
            handshake_timeout: options.handshake_timeout,
            last_working_host: Mutex::default(),
        })
    }

    /// Tries each host in turn, starting with the last that worked.
    pub(super) async fn connect(&self) -> Result<Connection, Error> {
        let (first, mut failures) = (*lock(&self.last_working_host), BTreeMap::new());
        let mut hosts: Vec<_> = self.hosts.iter().enumerate().collect();
        hosts.rotate_left(first.unwrap_or(0));
        for (index, host) in hosts {
            let failure = match self.connect_to(host).await {
                Ok(connection) => {
                    *lock(&self.last_working_host) = Some(index);
                    return Ok(connection);
                }
                // `TlsUnavailableAtStart` suggests `sslmode=disable`, so use it only if no
                // connection has ever succeeded. If TLS worked earlier, the server needs fixing,
                // and the user should not be advised to send data unencrypted.
                Err(Error::TlsUnavailable) if first.is_none() => Error::TlsUnavailableAtStart,
                Err(Error::LoginRejected) if host.tls != TlsMode::Off => {
                    Error::LoginRejectedWithTls
                }
                Err(error) => error,
            };
            failures.insert(index, failure);
        }
        Err(Error::from_host_errors(failures.into_values().collect()))
    }

    pub(super) async fn cancel_commit(&self, stuck: Connection) -> Result<(), Error> {
        stuck
            .cancel_commit(self.tls(), Box::pin(self.connect()))
            .await
    }

    async fn tls(&self) -> Result<Option<MakeRustlsConnect>, Error> {
        let Some(client) = &self.tls else {
            return Ok(None);
        };
        Ok(Some(MakeRustlsConnect::new(client.config().await??)))
    }

    /// Tries each IP address of `host`. As in libpq, every address gets the full timeout.
    async fn connect_to(&self, host: &Host) -> Result<Connection, Error> {
        let tls = match host.tls {
            TlsMode::Off => None,
            _ => timeout(self.handshake_timeout, self.tls()).await??,
        };
        let mut failure = Error::from(network::Error::NotListening);
        for config in timeout(self.handshake_timeout, resolve_addresses(&host.config)).await?? {
            let opening = Connection::open(&config, tls.as_ref());
            match timeout(self.handshake_timeout, opening).await {
                Ok(Ok(connection)) => return Ok(connection),
                Ok(Err(Error::Network(network::Error::NotListening))) => {}
                Ok(Err(error)) => failure = error,
                Err(elapsed) => failure = elapsed.into(),
            }
        }
        Err(failure)
    }
}

/// Looks up `host` in DNS, and returns one configuration for each IP address. Returns `host`
/// unchanged if it is a Unix socket, or if the `hostaddr` option already gives its IP address.
async fn resolve_addresses(host: &Config) -> Result<Vec<Config>, Error> {
    let ([config::Host::Tcp(name)], []) = (host.get_hosts(), host.get_hostaddrs()) else {
        return Ok(vec![host.clone()]);
    };
    let addresses = lookup_host((name.as_str(), 0)).await?;
    Ok(addresses
        .map(|address| host.clone().hostaddr(address.ip()).clone())
        .collect())
}
