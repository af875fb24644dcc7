//! Reads a connection string of PostgreSQL, and the variables that ask for TLS.

use std::{
    env, error::Error as _, ffi::OsStr, net::IpAddr, num::NonZeroU16, ops::Range, path::Path,
    time::Duration,
};

use tokio_postgres::{
    Config,
    config::{ChannelBinding, Host, SslMode, SslNegotiation, TargetSessionAttrs},
};

use crate::url::{Error, NO_TLS, is_in, is_remote, is_safe_to_name, trimmed};

/// Our own option, which the driver does not know.
const LIMIT: &str = "connection_limit";
const DEFAULT_LIMIT: NonZeroU16 = NonZeroU16::new(8).unwrap();
/// Short enough that a host which is down leaves time for the next one.
const TIME_FOR_EACH_HOST: Duration = Duration::from_secs(2);

/// Those of libpq's variables for TLS that ask for no more than we do anyway.
const HARMLESS_VARIABLES: &str = "PGSSLMODE=disable PGSSLMODE=allow PGSSLMODE=prefer PGSSLSNI=1 \
    PGSSLCOMPRESSION=0 PGSSLNEGOTIATION=postgres PGSSLCERTMODE=allow PGSSLCERTMODE=disable \
    PGSSLMINPROTOCOLVERSION=TLSv1.2 PGREQUIRESSL=0 PGCHANNELBINDING=prefer";

pub(crate) struct Address {
    pub(super) config: Config,
    pub(super) connection_limit: NonZeroU16,
    pub(crate) warnings: Vec<&'static str>,
}

impl Address {
    pub(crate) fn parse(url: &str) -> Result<Self, Error> {
        let (url, connection_limit) = for_the_driver(trimmed(url)?)?;
        let mut config = parse(&url)?;
        let mut warnings = apply_variables(&mut config)?;
        let has_tls = config.get_ssl_mode() == SslMode::Require;
        if config.get_ssl_negotiation() == SslNegotiation::Direct {
            return Err(Error::unmet("sslnegotiation"));
        }
        if config.get_channel_binding() == ChannelBinding::Require && !has_tls {
            return Err(Error::unmet("channel_binding"));
        }
        if config.get_target_session_attrs() == TargetSessionAttrs::ReadOnly {
            return Err(Error::unmet("target_session_attrs"));
        }
        if !has_tls {
            // Under `prefer`, the driver would try TLS and give up at a self-signed certificate.
            config.ssl_mode(SslMode::Disable);
            if hosts(&config)
                .iter()
                .any(|host| matches!(host, Host::Tcp(name) if is_remote(name)))
            {
                warnings.push(NO_TLS);
            }
        }
        add_our_defaults(&mut config);
        Ok(Self {
            config,
            connection_limit,
            warnings,
        })
    }
}

fn add_our_defaults(config: &mut Config) {
    // Of several hosts, the first may be a standby by now, or be down.
    config.target_session_attrs(TargetSessionAttrs::ReadWrite);
    if hosts(config).len() > 1 && config.get_connect_timeout().is_none() {
        config.connect_timeout(TIME_FOR_EACH_HOST);
    }
    let options = config.get_options().unwrap_or_default();
    if config.get_application_name().is_none() && !options.contains("application_name") {
        config.application_name(name_for(&env::current_exe().unwrap_or_default()));
    }
}

/// The program's own, as in libpq. One that the server would alter could not be used to tell a
/// pooler from a direct connection.
fn name_for(program: &Path) -> &str {
    let name = program.file_stem().and_then(OsStr::to_str);
    let stays_whole = |name: &&str| name.len() < 64 && name.chars().all(|c| c.is_ascii_graphic());
    name.filter(stays_whole).unwrap_or(env!("CARGO_PKG_NAME"))
}

fn hosts(config: &Config) -> Vec<Host> {
    if config.get_hostaddrs().is_empty() {
        return config.get_hosts().to_vec();
    }
    let addresses = config.get_hostaddrs().iter().map(IpAddr::to_string);
    addresses.map(Host::Tcp).collect()
}

/// Rewrites the two options that we know and the driver does not. A password may hold the same
/// text, so the right place is the one where a change alters the driver's complaint.
fn for_the_driver(url: &str) -> Result<(String, NonZeroU16), Error> {
    let (mut url, mut limit) = (url.to_owned(), DEFAULT_LIMIT);
    loop {
        match refused_option(&url).as_deref() {
            Some("sslmode") => {
                // Our `require` is the same.
                let mode = place_of("verify-full", "require", "sslmode", &url)?;
                url.replace_range(mode, "require");
            }
            Some(LIMIT) => {
                let name = place_of(LIMIT, "another_option", LIMIT, &url)?;
                let (value, rest) = split_off_the_value(&url[name.end..], is_a_uri(&url));
                limit = value.parse().map_err(|_| Error::unmet(LIMIT))?;
                url = [&url[..name.start], rest].concat();
            }
            _ => return Ok((url, limit)),
        }
    }
}

/// Where `text` must become `other` for the driver to stop refusing `option`.
fn place_of(text: &str, other: &str, option: &str, url: &str) -> Result<Range<usize>, Error> {
    let mut places = url.match_indices(text).map(|(at, _)| at..at + text.len());
    let place = places.find(|place| {
        let changed = [&url[..place.start], other, &url[place.end..]].concat();
        refused_option(&changed).as_deref() != Some(option)
    });
    place.ok_or_else(|| Error::unmet(option))
}

/// `text` follows an option's name. Gives its value, and the options after it.
fn split_off_the_value(text: &str, is_a_uri: bool) -> (&str, &str) {
    let text = text.trim_start().trim_start_matches('=').trim_start();
    let is_the_end = |c: char| {
        if is_a_uri {
            c == '&'
        } else {
            c.is_whitespace()
        }
    };
    let (value, rest) = text.split_once(is_the_end).unwrap_or((text, ""));
    (value.trim_matches('\''), rest)
}

/// As opposed to the form `host=db user=sso`.
fn is_a_uri(url: &str) -> bool {
    url.starts_with("postgres")
}

fn parse(url: &str) -> Result<Config, Error> {
    let Ok(config) = url.parse() else {
        let name = refused_option(url).filter(|name| is_safe_to_name(name, url));
        return Err(name.map_or(Error::NotPostgres, |name| Error::unmet(&name)));
    };
    if is_a_uri(url) {
        // The driver takes all before the first @ for a user and a password, even options.
        let before_at = url.split_once('@').map_or("", |(before, _)| before);
        let options = before_at.split_once('?').map(|(_, options)| options);
        if options.is_some_and(|text| !text.is_empty() && is_valid(&format!("postgres://?{text}")))
        {
            return Err(Error::AtInOptions);
        }
    } else if is_valid(&format!("{url}  junk")) {
        // So the driver stopped reading before the end.
        return Err(Error::StrayEquals);
    }
    Ok(config)
}

fn is_valid(url: &str) -> bool {
    url.parse::<Config>().is_ok()
}

/// The option that the driver does not know, or whose value it does not.
fn refused_option(url: &str) -> Option<String> {
    let cause = url.parse::<Config>().err()?.source()?.to_string();
    let (_, name) = cause.split_once("option `")?;
    name.strip_suffix('`').map(str::to_owned)
}

/// Gives warnings.
fn apply_variables(config: &mut Config) -> Result<Vec<&'static str>, Error> {
    let mut warnings = Vec::new();
    for (name, value) in env::vars_os() {
        let (name, value) = (name.to_string_lossy(), value.to_string_lossy());
        let is_for_tls =
            name.starts_with("PGSSL") || name == "PGREQUIRESSL" || name == "PGCHANNELBINDING";
        let setting = format!("{name}={}", value.trim());
        if !is_for_tls || value.trim().is_empty() || is_in(HARMLESS_VARIABLES, &setting) {
            continue;
        }
        if !is_in("PGSSLMODE=require PGSSLMODE=verify-full", &setting) {
            let (place, name) = ("the environment", name.escape_debug().to_string());
            return Err(Error::Unmet { place, name });
        }
        // As in `psql`, the variable is only a default.
        if config.get_ssl_mode() == SslMode::Disable {
            warnings.push("sslmode=disable in the URL overrides PGSSLMODE");
            continue;
        }
        config.ssl_mode(SslMode::Require);
    }
    Ok(warnings)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn our_defaults_give_way_to_the_url() {
        let program = env::current_exe().unwrap();
        let ours = program.file_stem().unwrap().to_str();
        for (url, seconds, name) in [
            ("host=a", None, ours),
            ("host=a,b,c", Some(2), ours),
            (
                "host=a,b connect_timeout=9 application_name=b",
                Some(9),
                Some("b"),
            ),
            ("host=a options='-c application_name=b'", None, None),
        ] {
            let config = Address::parse(url).unwrap().config;
            assert_eq!(config.get_connect_timeout().map(Duration::as_secs), seconds);
            assert_eq!(config.get_application_name(), name, "{url}");
            assert_eq!(
                config.get_target_session_attrs(),
                TargetSessionAttrs::ReadWrite
            );
        }
    }

    #[test]
    fn connections_have_the_programs_name_unless_the_server_would_alter_it() {
        let longest = "a".repeat(63);
        assert_eq!(name_for(Path::new("/opt/refunds.exe")), "refunds");
        assert_eq!(name_for(Path::new(&longest)), longest);
        for program in ["", "réunion", &"a".repeat(64)] {
            assert_eq!(name_for(Path::new(program)), "bankmobile-sso-connect");
        }
    }

    #[test]
    fn only_another_machine_without_tls_gets_a_warning() {
        for (url, count) in [
            ("host=db", 1),
            ("host=localhost hostaddr=192.0.2.1", 1),
            ("host=db hostaddr=127.0.0.1", 0),
            ("host=db sslmode=require", 0),
        ] {
            assert_eq!(Address::parse(url).unwrap().warnings.len(), count, "{url}");
        }
    }

    #[test]
    fn a_question_mark_in_a_password_is_not_taken_for_the_start_of_options() {
        for password in ["why?", "why?not"] {
            let address = Address::parse(&format!("postgres://sso:{password}@db/links")).unwrap();
            assert_eq!(address.config.get_password(), Some(password.as_bytes()));
        }
    }

    #[test]
    fn our_options_are_read_in_either_form_and_a_password_that_holds_them_is_left_alone() {
        let password = "connection_limit=9sslmode=verify-full";
        let uri = format!("postgres://sso:{password}@db/links");
        let pairs = format!("host=db password={password} user=sso");
        for (url, limit) in [
            (format!("{uri}?sslmode=verify-full"), 8),
            (format!("{uri}?connection_limit=2&sslmode=verify-full"), 2),
            (
                format!("{uri}?sslmode=verify-full&connection_limit=300"),
                300,
            ),
            (format!("{pairs} connection_limit=1 sslmode=verify-full"), 1),
            (
                format!("connection_limit = '3' {pairs} sslmode = 'verify-full'"),
                3,
            ),
        ] {
            let address = Address::parse(&url).unwrap();
            assert_eq!(address.connection_limit.get(), limit, "{url}");
            assert_eq!(address.config.get_password(), Some(password.as_bytes()));
            assert_eq!(address.config.get_user(), Some("sso"));
            assert_eq!(address.config.get_ssl_mode(), SslMode::Require);
        }
    }
}
