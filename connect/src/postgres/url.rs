//! What the options of a connection string, and libpq's variables, ask of a connection.

use std::{
    env, ffi::OsString, net::IpAddr, num::NonZeroU16, ops::RangeInclusive, str::FromStr,
    time::Duration,
};

use tokio_postgres::{
    Config,
    config::{ChannelBinding, SslMode},
};

use super::{
    defaults::{self, Sources, is_already_so},
    options::{self, Options},
};
use crate::{
    limits,
    tls::{Files, PemFile, Use},
    url::Error,
};

const DEFAULT_PORT: u16 = 5432;
const DEFAULT_CONNECTION_LIMIT: u16 = 8;

pub(crate) struct Address {
    pub(super) hosts: Vec<Host>,
    pub(super) files: Files,
    pub(super) time_for_a_handshake: Duration,
    pub(super) connection_limit: u16,
}

pub(super) struct Host {
    /// It has this host and no other.
    pub(super) config: Config,
    pub(super) tls: Use,
}

impl Address {
    pub(crate) fn parse(url: &str) -> Result<Self, Error> {
        Self::parse_with(url, |name| env::var_os(name))
    }

    fn parse_with(url: &str, variable: impl Fn(&str) -> Option<OsString>) -> Result<Self, Error> {
        let mut options = options::read(url)?;
        let sources = defaults::add(&mut options, variable);
        Self::of(Unread(options), &sources).map_err(|error| match error {
            Error::Unmet { name, advice, .. } if sources.contains_key(name) => Error::Unmet {
                place: "the environment",
                name: sources[name],
                advice,
            },
            error => error,
        })
    }

    fn of(mut options: Unread, sources: &Sources) -> Result<Self, Error> {
        let mut config = options.for_every_host()?;
        let (is_tls_asked_for, files) = options.for_tls(&mut config, sources)?;
        let seconds = options.parsed::<NonZeroU16>("connect_timeout")?;
        let connection_limit = options.parsed("connection_limit")?;
        let lists = ["host", "hostaddr", "port"].map(|name| options.take(name).unwrap_or_default());
        options.refuse_the_rest()?;

        let hosts = hosts(&lists, &config, is_tls_asked_for)?;
        let time_for_a_handshake = match seconds {
            Some(seconds) => Duration::from_secs(seconds.get().into()),
            None if hosts.len() > 1 => limits::HANDSHAKE_AMONG_HOSTS,
            None => limits::HANDSHAKE,
        };
        Ok(Self {
            hosts,
            files,
            time_for_a_handshake,
            connection_limit: connection_limit.map_or(DEFAULT_CONNECTION_LIMIT, NonZeroU16::get),
        })
    }
}

/// Each option is taken out as it is dealt with, so that none can be ignored.
struct Unread(Options);

impl Unread {
    fn take(&mut self, name: &str) -> Option<String> {
        self.0.remove(name).filter(|value| !value.is_empty())
    }

    fn parsed<T: FromStr>(&mut self, name: &str) -> Result<Option<T>, Error> {
        let value = self.take(name).map(|value| value.parse());
        value.transpose().map_err(|_| Error::unmet(name))
    }

    /// 0 means the system's default.
    fn tcp_number(&mut self, name: &str, range: RangeInclusive<u32>) -> Result<Option<u32>, Error> {
        let number = self.parsed(name)?.filter(|&number| number != 0);
        if number.is_some_and(|number| !range.contains(&number)) {
            return Err(Error::unmet(name));
        }
        Ok(number)
    }

    fn for_every_host(&mut self) -> Result<Config, Error> {
        let mut config = Config::new();
        if let Some(user) = self.take("user") {
            config.user(user);
        }
        if let Some(password) = self.take("password") {
            config.password(password);
        }
        if let Some(dbname) = self.take("dbname") {
            config.dbname(dbname);
        }
        if let Some(options) = self.take("options") {
            config.options(options);
        }
        let fallback = self.take("fallback_application_name");
        if let Some(name) = self.take("application_name") {
            config.application_name(name);
        } else if !config
            .get_options()
            .unwrap_or_default()
            .contains("application_name")
        {
            let program = env::current_exe().unwrap_or_default();
            let program = program.file_stem().unwrap_or_default().to_string_lossy();
            config.application_name(fallback.as_deref().unwrap_or(&program));
        }
        self.for_tcp(&mut config)?;
        Ok(config)
    }

    /// The upper limits are Linux's.
    fn for_tcp(&mut self, config: &mut Config) -> Result<(), Error> {
        config.keepalives(self.parsed::<u32>("keepalives")? != Some(0));
        if let Some(seconds) = self.tcp_number("keepalives_idle", 1..=32_767)? {
            config.keepalives_idle(Duration::from_secs(seconds.into()));
        }
        if let Some(seconds) = self.tcp_number("keepalives_interval", 1..=32_767)? {
            config.keepalives_interval(Duration::from_secs(seconds.into()));
        }
        if let Some(count) = self.tcp_number("keepalives_count", 1..=127)? {
            config.keepalives_retries(count);
        }
        // Less was probably meant as seconds, which some drivers take here.
        if let Some(milliseconds) = self.tcp_number("tcp_user_timeout", 1000..=2_147_483_647)? {
            config.tcp_user_timeout(Duration::from_millis(milliseconds.into()));
        }
        Ok(())
    }

    /// Gives `None` if the options leave it open whether to use TLS.
    fn for_tls(
        &mut self,
        config: &mut Config,
        sources: &Sources,
    ) -> Result<(Option<bool>, Files), Error> {
        let mode = self.take("sslmode");
        let binding = match self.take("channel_binding").as_deref() {
            None | Some("prefer") => ChannelBinding::Prefer,
            Some("disable") => ChannelBinding::Disable,
            Some("require") if mode.as_deref() != Some("disable") => ChannelBinding::Require,
            Some(_) => return Err(Error::unmet("channel_binding")),
        };
        config.channel_binding(binding);
        let mut take_file = |option| {
            let setting = sources.get(option).copied().unwrap_or(option);
            self.take(option).map(|path| PemFile::new(path, setting))
        };
        let mut files = Files {
            sslrootcert: take_file("sslrootcert"),
            sslcert: take_file("sslcert"),
            sslkey: take_file("sslkey"),
            takes_any_name: false,
        };
        if self
            .0
            .get("sslcertmode")
            .is_some_and(|mode| mode.eq_ignore_ascii_case("disable"))
        {
            (files.sslcert, files.sslkey) = (None, None);
        }
        // A variable's certificate is only for a host that uses TLS anyway.
        let needs_tls = binding == ChannelBinding::Require
            || files.sslrootcert.is_some()
            || files.sslcert.is_some() && !sources.contains_key("sslcert")
            || files.sslkey.is_some() && !sources.contains_key("sslkey");
        match mode.as_deref() {
            Some("disable") => Ok((Some(false), files)),
            None | Some("allow" | "prefer") => Ok((needs_tls.then_some(true), files.under(None)?)),
            mode => Ok((Some(true), files.under(mode)?)),
        }
    }

    fn refuse_the_rest(self) -> Result<(), Error> {
        match self
            .0
            .iter()
            .find(|(name, value)| !is_already_so(name, value))
        {
            Some((name, _)) => Err(Error::unmet(name)),
            None => Ok(()),
        }
    }
}

/// Each of the three is a list with commas, or empty.
fn hosts(
    [names, addresses, ports]: &[String; 3],
    shared: &Config,
    is_tls_asked_for: Option<bool>,
) -> Result<Vec<Host>, Error> {
    // A certificate may list an address too.
    let names: Vec<_> = if names.is_empty() { addresses } else { names }
        .split(',')
        .collect();
    let (addresses, ports): (Vec<_>, Vec<_>) =
        (addresses.split(',').collect(), ports.split(',').collect());
    if addresses != [""] && addresses.len() != names.len() {
        return Err(Error::unmet("hostaddr"));
    }
    if ports.len() != 1 && ports.len() != names.len() {
        return Err(Error::unmet("port"));
    }

    let mut hosts = Vec::new();
    let others = addresses.into_iter().cycle().zip(ports.into_iter().cycle());
    for (name, (address, port)) in names.into_iter().zip(others) {
        if name.is_empty() {
            return Err(Error::unmet("host"));
        }
        let mut config = shared.clone();
        config.host(name).port(match port {
            "" => DEFAULT_PORT,
            port => port.parse().map_err(|_| Error::unmet("port"))?,
        });
        let tls = if !address.is_empty() {
            config.hostaddr(
                address
                    .parse::<IpAddr>()
                    .map_err(|_| Error::unmet("hostaddr"))?,
            );
            Use::for_host(address, is_tls_asked_for)
        } else if name.starts_with('/') {
            // As in libpq, whatever the `sslmode`.
            Use::Off
        } else {
            Use::for_host(name, is_tls_asked_for)
        };
        config.ssl_mode(if tls == Use::Off {
            SslMode::Disable
        } else {
            SslMode::Require
        });
        hosts.push(Host { config, tls });
    }
    Ok(hosts)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(url: &str, variables: &[(&str, &str)]) -> Address {
        let variable = |wanted: &str| {
            let found = variables.iter().find(|(name, _)| *name == wanted);
            found.map(|(_, value)| value.into())
        };
        Address::parse_with(url, variable).unwrap()
    }

    #[test]
    fn our_defaults_give_way_to_the_url() {
        let program = env::current_exe().unwrap();
        let ours = program.file_stem().unwrap().to_str();
        for (url, seconds, limit, name) in [
            ("host=a", 6, 8, ours),
            ("host=a,b,c connection_limit = '3'", 2, 3, ours),
            (
                "host=a,b connect_timeout=30 application_name=b",
                30,
                8,
                Some("b"),
            ),
            ("host=a fallback_application_name=b", 6, 8, Some("b")),
            ("host=a options='-c application_name=b'", 6, 8, None),
        ] {
            let address = parse(url, &[]);
            assert_eq!(address.time_for_a_handshake.as_secs(), seconds, "{url}");
            assert_eq!(address.connection_limit, limit, "{url}");
            assert_eq!(
                address.hosts[0].config.get_application_name(),
                name,
                "{url}"
            );
        }
    }

    #[test]
    fn the_options_for_tcp_have_libpqs_units() {
        let url = "host=a keepalives_idle=7 keepalives_interval=8 keepalives_count=9 tcp_user_timeout=1000";
        let config = &parse(url, &[]).hosts[0].config;
        assert!(config.get_keepalives() && config.get_keepalives_retries() == Some(9));
        let times = [
            Some(config.get_keepalives_idle()),
            config.get_keepalives_interval(),
            config.get_tcp_user_timeout().copied(),
        ];
        assert_eq!(times, [7, 8, 1].map(Duration::from_secs).map(Some));
        let config = &parse("host=a keepalives=0 tcp_user_timeout=0", &[]).hosts[0].config;
        assert!(!config.get_keepalives() && config.get_tcp_user_timeout().is_none());
    }

    #[test]
    fn each_other_machine_gets_tls_unless_the_url_itself_says_otherwise() {
        use Use::{AskedFor, ByDefault, Off};
        let [off, on] = [("PGSSLMODE", "disable"), ("PGSSLMODE", "require")];
        for (url, variables, expected) in [
            (
                "host=db,LocalHost,/run,::1,127.0.0.2",
                &[][..],
                &[ByDefault, Off, Off, Off, Off][..],
            ),
            (
                "host=localhost,db hostaddr=192.0.2.1,::ffff:127.0.0.1",
                &[],
                &[ByDefault, Off],
            ),
            ("host=db sslmode=prefer", &[], &[ByDefault]),
            ("host=db sslmode=allow", &[off], &[ByDefault]),
            ("host=db", &[off], &[ByDefault]),
            ("host=db sslmode=disable", &[on], &[Off]),
            (
                "host=localhost,/run sslmode=require",
                &[off],
                &[AskedFor, Off],
            ),
            ("host=localhost sslmode=prefer", &[on], &[AskedFor]),
            ("host=localhost sslcert=a", &[], &[AskedFor]),
            (
                "host=localhost,db",
                &[("PGSSLCERT", "a")],
                &[Off, ByDefault],
            ),
            ("host=localhost sslrootcert=system", &[], &[AskedFor]),
            (
                "host=localhost",
                &[("PGCHANNELBINDING", "require")],
                &[AskedFor],
            ),
            (
                "host=localhost channel_binding=prefer",
                &[("PGCHANNELBINDING", "require")],
                &[Off],
            ),
        ] {
            let uses: Vec<_> = parse(url, variables)
                .hosts
                .iter()
                .map(|host| host.tls)
                .collect();
            assert_eq!(uses, expected, "{url}");
        }
    }
}
