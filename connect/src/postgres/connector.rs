//! Finds the host that takes writes, and connects to it.

use std::{
    collections::BTreeMap,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use tokio::{net::lookup_host, time::timeout};
use tokio_postgres::{Config, config};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{
    connection::Connection,
    error::Error,
    url::{Address, Host},
};
use crate::{
    network,
    tls::{self, Use},
};

pub(super) struct Connector {
    hosts: Vec<Host>,
    /// `None` if no host needs it.
    tls: Option<MakeRustlsConnect>,
    time_for_a_handshake: Duration,
    /// A place in `hosts`.
    last_that_worked: Mutex<Option<usize>>,
}

impl Connector {
    pub(super) fn new(address: Address) -> Result<Self, tls::Error> {
        let needs_tls = address.hosts.iter().any(|host| host.tls != Use::Off);
        let client = needs_tls.then(|| address.trust.client()).transpose()?;
        Ok(Self {
            hosts: address.hosts,
            tls: client.map(MakeRustlsConnect::new),
            time_for_a_handshake: address.time_for_a_handshake,
            last_that_worked: Mutex::default(),
        })
    }

    pub(super) async fn connect(&self) -> Result<Connection, Error> {
        let last_that_worked = || {
            self.last_that_worked
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        let (first, mut failures) = (*last_that_worked(), BTreeMap::new());
        let mut hosts: Vec<_> = self.hosts.iter().enumerate().collect();
        hosts.rotate_left(first.unwrap_or(0));
        for (place, host) in hosts {
            let failure = match self.connect_to(&host.config).await {
                Ok(connection) => {
                    *last_that_worked() = Some(place);
                    return Ok(connection);
                }
                // Once it has connected, an outage is no reason to turn TLS off.
                Err(Error::Network(cause)) if host.tls == Use::ByDefault && first.is_none() => {
                    Error::NeedsTls(cause)
                }
                Err(error) => error,
            };
            failures.insert(place, failure);
        }
        Err(Error::of_each_host(failures.into_values().collect()))
    }

    pub(super) async fn cancel_the_commit(&self, stuck: Connection) -> Result<(), Error> {
        stuck
            .cancel_the_commit(self.tls.as_ref(), Box::pin(self.connect()))
            .await
    }

    /// As in libpq, each of a host's addresses has a time limit of its own.
    async fn connect_to(&self, host: &Config) -> Result<Connection, Error> {
        let mut failure = Error::from(network::Error::NothingListens);
        for config in timeout(self.time_for_a_handshake, each_address_of(host)).await?? {
            let opening = Connection::open(&config, self.tls.as_ref());
            match timeout(self.time_for_a_handshake, opening).await {
                Ok(Ok(connection)) => return Ok(connection),
                Ok(Err(Error::Network(network::Error::NothingListens))) => {}
                Ok(Err(error)) => failure = error,
                Err(elapsed) => failure = elapsed.into(),
            }
        }
        Err(failure)
    }
}

async fn each_address_of(host: &Config) -> Result<Vec<Config>, Error> {
    let ([config::Host::Tcp(name)], []) = (host.get_hosts(), host.get_hostaddrs()) else {
        return Ok(vec![host.clone()]);
    };
    let addresses = lookup_host((name.as_str(), 0)).await?;
    Ok(addresses
        .map(|address| host.clone().hostaddr(address.ip()).clone())
        .collect())
}
