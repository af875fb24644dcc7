//! Turns a connection string's options, and libpq's environment variables, into the settings for
//! each host.

use std::{
    env, ffi::OsString, net::IpAddr, num::NonZeroU16, ops::RangeInclusive, str::FromStr,
    time::Duration,
};

use tokio_postgres::{
    Config,
    config::{ChannelBinding, SslMode},
};

use super::{
    environment::{self, Sources, is_always_satisfied},
    options::{self, Options},
};
use crate::{
    timeouts,
    tls::{PemFile, TlsFiles, TlsMode},
    url::Error,
};

const DEFAULT_PORT: u16 = 5432;
const DEFAULT_CONNECTION_LIMIT: u16 = 8;

pub(crate) struct ConnectOptions {
    pub(super) hosts: Vec<Host>,
    pub(super) files: TlsFiles,
    pub(super) handshake_timeout: Duration,
    pub(super) connection_limit: u16,
}

pub(super) struct Host {
    /// The driver's configuration, which lists only this host.
    pub(super) config: Config,
    pub(super) tls: TlsMode,
}

impl ConnectOptions {
    pub(crate) fn parse(url: &str) -> Result<Self, Error> {
        Self::parse_with(url, |name| env::var_os(name))
    }

    /// Parses `url`, and looks up environment variables with `variable`. If a refused option came
    /// from a variable, the error names that variable.
    fn parse_with(url: &str, variable: impl Fn(&str) -> Option<OsString>) -> Result<Self, Error> {
        let mut options = options::parse(url)?;
        let sources = environment::apply(&mut options, variable);
        Self::from_options(RemainingOptions(options), &sources).map_err(|error| match error {
            Error::UnsupportedOption { name, advice, .. } if sources.contains_key(name) => {
                Error::UnsupportedOption {
                    origin: "the environment",
                    name: sources[name],
                    advice,
                }
            }
            error => error,
        })
    }

    fn from_options(mut options: RemainingOptions, sources: &Sources) -> Result<Self, Error> {
        let mut config = options.take_shared_config()?;
        let (tls_requested, files) = options.take_tls_options(&mut config, sources)?;
        let seconds = options.take_parsed::<NonZeroU16>("connect_timeout")?;
        let connection_limit = options.take_parsed("connection_limit")?;
        let lists = ["host", "hostaddr", "port"].map(|name| options.take(name).unwrap_or_default());
        options.refuse_unsupported()?;

        let hosts = parse_hosts(&lists, &config, tls_requested)?;
        let handshake_timeout = match seconds {
            Some(seconds) => Duration::from_secs(seconds.get().into()),
            None if hosts.len() > 1 => timeouts::MULTI_HOST_HANDSHAKE,
            None => timeouts::HANDSHAKE,
        };
        Ok(Self {
            hosts,
            files,
            handshake_timeout,
            connection_limit: connection_limit.map_or(DEFAULT_CONNECTION_LIMIT, NonZeroU16::get),
        })
    }
}

/// The options that have not been handled yet. Handling an option removes it, and
/// `refuse_unsupported` checks what is left, so no option is silently ignored.
struct RemainingOptions(Options);

impl RemainingOptions {
    /// Removes an option and returns its value. An empty value counts as unset.
    fn take(&mut self, name: &str) -> Option<String> {
        self.0.remove(name).filter(|value| !value.is_empty())
    }

    fn take_parsed<T: FromStr>(&mut self, name: &str) -> Result<Option<T>, Error> {
        let value = self.take(name).map(|value| value.parse());
        value.transpose().map_err(|_| Error::unsupported(name))
    }

    /// Takes a numeric TCP option that must lie in `range`. Returns `None` if it is unset or 0,
    /// which means the system's default.
    fn take_tcp_number(
        &mut self,
        name: &str,
        range: RangeInclusive<u32>,
    ) -> Result<Option<u32>, Error> {
        let number = self.take_parsed(name)?.filter(|&number| number != 0);
        if number.is_some_and(|number| !range.contains(&number)) {
            return Err(Error::unsupported(name));
        }
        Ok(number)
    }

    /// Builds the part of the driver's configuration that is the same for every host.
    fn take_shared_config(&mut self) -> Result<Config, Error> {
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
        self.take_tcp_options(&mut config)?;
        Ok(config)
    }

    /// Applies the TCP keepalive and timeout options. Each range below ends at the largest value
    /// that Linux accepts.
    fn take_tcp_options(&mut self, config: &mut Config) -> Result<(), Error> {
        config.keepalives(self.take_parsed::<u32>("keepalives")? != Some(0));
        if let Some(seconds) = self.take_tcp_number("keepalives_idle", 1..=32_767)? {
            config.keepalives_idle(Duration::from_secs(seconds.into()));
        }
        if let Some(seconds) = self.take_tcp_number("keepalives_interval", 1..=32_767)? {
            config.keepalives_interval(Duration::from_secs(seconds.into()));
        }
        if let Some(count) = self.take_tcp_number("keepalives_count", 1..=127)? {
            config.keepalives_retries(count);
        }
        // The unit is milliseconds. A value below 1000 is refused because it was probably meant as
        // seconds, which some drivers use for this option.
        if let Some(milliseconds) =
            self.take_tcp_number("tcp_user_timeout", 1000..=2_147_483_647)?
        {
            config.tcp_user_timeout(Duration::from_millis(milliseconds.into()));
        }
        Ok(())
    }

    /// Removes and parses the TLS options. Returns a pair:
    ///
    /// - `Some(true)` if the options turn TLS on, `Some(false)` if they turn it off, or else
    ///   `None`;
    /// - the certificate and key files.
    fn take_tls_options(
        &mut self,
        config: &mut Config,
        sources: &Sources,
    ) -> Result<(Option<bool>, TlsFiles), Error> {
        let mode = self.take("sslmode");
        let binding = match self.take("channel_binding").as_deref() {
            None | Some("prefer") => ChannelBinding::Prefer,
            Some("disable") => ChannelBinding::Disable,
            Some("require") if mode.as_deref() != Some("disable") => ChannelBinding::Require,
            Some(_) => return Err(Error::unsupported("channel_binding")),
        };
        config.channel_binding(binding);
        let mut take_file = |option| {
            let setting = sources.get(option).copied().unwrap_or(option);
            self.take(option).map(|path| PemFile::new(path, setting))
        };
        let mut files = TlsFiles {
            sslrootcert: take_file("sslrootcert"),
            sslcert: take_file("sslcert"),
            sslkey: take_file("sslkey"),
            skip_name_check: false,
        };
        let certificate_mode = self.0.get("sslcertmode");
        if certificate_mode.is_some_and(|mode| mode.eq_ignore_ascii_case("disable")) {
            (files.sslcert, files.sslkey) = (None, None);
        }
        // `channel_binding=require`, or any certificate or key file, turns TLS on even without an
        // `sslmode`. The exception is a file named by `PGSSLCERT` or `PGSSLKEY`. Such a file is
        // used only if something else turns TLS on.
        let needs_tls = binding == ChannelBinding::Require
            || files.sslrootcert.is_some()
            || files.sslcert.is_some() && !sources.contains_key("sslcert")
            || files.sslkey.is_some() && !sources.contains_key("sslkey");
        match mode.as_deref() {
            Some("disable") => Ok((Some(false), files)),
            None | Some("allow" | "prefer") => {
                Ok((needs_tls.then_some(true), files.with_sslmode(None)?))
            }
            mode => Ok((Some(true), files.with_sslmode(mode)?)),
        }
    }

    /// Returns an error if an unhandled option remains. An option is allowed to remain if this
    /// crate already behaves as it asks, as with `sslcompression=0`.
    fn refuse_unsupported(self) -> Result<(), Error> {
        for (name, value) in &self.0 {
            if !is_always_satisfied(name, value) {
                return Err(Error::unsupported(name));
            }
        }
        Ok(())
    }
}

/// Builds one `Host` for each entry in the options `host`, `hostaddr` and `port`. Each of the three
/// is a comma-separated list, or empty.
fn parse_hosts(
    [names, addresses, ports]: &[String; 3],
    shared: &Config,
    tls_requested: Option<bool>,
) -> Result<Vec<Host>, Error> {
    // With no `host`, use the IP addresses in `hostaddr` as the host names. TLS can still verify
    // the server, because a certificate can list an IP address.
    let names: Vec<_> = if names.is_empty() { addresses } else { names }
        .split(',')
        .collect();
    let (addresses, ports): (Vec<_>, Vec<_>) =
        (addresses.split(',').collect(), ports.split(',').collect());
    if addresses != [""] && addresses.len() != names.len() {
        return Err(Error::unsupported("hostaddr"));
    }
    if ports.len() != 1 && ports.len() != names.len() {
        return Err(Error::unsupported("port"));
    }

    let mut hosts = Vec::new();
    let others = addresses.into_iter().cycle().zip(ports.into_iter().cycle());
    for (name, (address, port)) in names.into_iter().zip(others) {
        if name.is_empty() {
            return Err(Error::unsupported("host"));
        }
        let mut config = shared.clone();
        config.host(name).port(match port {
            "" => DEFAULT_PORT,
            port => port.parse().map_err(|_| Error::unsupported("port"))?,
        });
        let tls = if !address.is_empty() {
            let ip = address.parse::<IpAddr>();
            config.hostaddr(ip.map_err(|_| Error::unsupported("hostaddr"))?);
            TlsMode::for_host(address, tls_requested)
        } else if name.starts_with('/') {
            // As in libpq, a Unix socket never uses TLS, whatever `sslmode` says.
            TlsMode::Off
        } else {
            TlsMode::for_host(name, tls_requested)
        };
        config.ssl_mode(if tls == TlsMode::Off {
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

    fn parse(url: &str, variables: &[(&str, &str)]) -> ConnectOptions {
        let variable = |wanted: &str| {
            let found = variables.iter().find(|(name, _)| *name == wanted);
            found.map(|(_, value)| value.into())
        };
        ConnectOptions::parse_with(url, variable).unwrap()
    }

    #[test]
    fn the_url_overrides_the_defaults() {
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
            assert_eq!(address.handshake_timeout.as_secs(), seconds, "{url}");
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
        use TlsMode::{ByDefault, Off, Requested};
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
                &[Requested, Off],
            ),
            ("host=localhost sslmode=prefer", &[on], &[Requested]),
            ("host=localhost sslcert=a", &[], &[Requested]),
            (
                "host=localhost,db",
                &[("PGSSLCERT", "a")],
                &[Off, ByDefault],
            ),
            ("host=localhost sslrootcert=system", &[], &[Requested]),
            (
                "host=localhost",
                &[("PGCHANNELBINDING", "require")],
                &[Requested],
            ),
            (
                "host=localhost channel_binding=prefer",
                &[("PGCHANNELBINDING", "require")],
                &[Off],
            ),
        ] {
            let modes: Vec<_> = parse(url, variables)
                .hosts
                .iter()
                .map(|host| host.tls)
                .collect();
            assert_eq!(modes, expected, "{url}");
        }
    }
}
