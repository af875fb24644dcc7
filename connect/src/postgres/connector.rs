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
    tls: Option<tls::Client>,
    time_for_a_handshake: Duration,
    /// A place in `hosts`.
    last_that_worked: Mutex<Option<usize>>,
}

impl Connector {
    pub(super) fn new(address: Address) -> Result<Self, tls::Error> {
        let uses = address.hosts.iter().map(|host| host.tls);
        Ok(Self {
            tls: tls::Client::new(address.files, uses.max().unwrap_or(Use::Off))?,
            hosts: address.hosts,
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
            let failure = match self.connect_to(host).await {
                Ok(connection) => {
                    *last_that_worked() = Some(place);
                    return Ok(connection);
                }
                // Once it has connected, a server without TLS is no reason to turn that off.
                Err(Error::HasNoTls) if first.is_none() => Error::NeverHadTls,
                Err(Error::NotAdmitted) if host.tls != Use::Off => Error::NotAdmittedWithTls,
                Err(error) => error,
            };
            failures.insert(place, failure);
        }
        Err(Error::of_each_host(failures.into_values().collect()))
    }

    pub(super) async fn cancel_the_commit(&self, stuck: Connection) -> Result<(), Error> {
        stuck
            .cancel_the_commit(self.tls(), Box::pin(self.connect()))
            .await
    }

    async fn tls(&self) -> Result<Option<MakeRustlsConnect>, Error> {
        let Some(client) = &self.tls else {
            return Ok(None);
        };
        Ok(Some(MakeRustlsConnect::new(client.config().await??)))
    }

    /// As in libpq, each of a host's addresses has a time limit of its own.
    async fn connect_to(&self, host: &Host) -> Result<Connection, Error> {
        let tls = match host.tls {
            Use::Off => None,
            _ => timeout(self.time_for_a_handshake, self.tls()).await??,
        };
        let mut failure = Error::from(network::Error::NothingListens);
        for config in timeout(self.time_for_a_handshake, each_address_of(&host.config)).await?? {
            let opening = Connection::open(&config, tls.as_ref());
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
