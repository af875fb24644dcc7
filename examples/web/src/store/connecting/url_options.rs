//! The one check of where the stores are. Whatever a setting asks for is either done, or stops the
//! start by name, before anything is sent. No message quotes a URL, as it may hold a password.

use std::{env, error::Error as _, net::IpAddr};

use redis::ConnectionAddr;
use tokio_postgres::{
    Config,
    config::{ChannelBinding, Host, SslMode, SslNegotiation, TargetSessionAttrs},
};

/// Those of libpq's variables for TLS that ask for no more than we do anyway.
const HARMLESS_VARIABLES: &str = "PGSSLMODE=disable PGSSLMODE=allow PGSSLMODE=prefer PGSSLSNI=1 \
    PGSSLCOMPRESSION=0 PGSSLNEGOTIATION=postgres PGSSLCERTMODE=allow PGSSLCERTMODE=disable \
    PGSSLMINPROTOCOLVERSION=TLSv1.2 PGREQUIRESSL=0 PGCHANNELBINDING=prefer";

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0} is empty: give it a value, or unset it")]
    Empty(&'static str),
    #[error("cannot do what {name} in {place} asks for: {}", advice_on(name))]
    Unmet { place: &'static str, name: String },
    #[error(
        "DATABASE_URL is not a PostgreSQL connection string: check its scheme and its options, and \
         that it has no quotes round it. A password may need quotes or percent-encoding"
    )]
    NotPostgres,
    #[error("DATABASE_URL has a stray =, and the options after it would be ignored")]
    StrayEquals,
    #[error("DATABASE_URL has an @ among its options: write it as %40")]
    AtInOptions,
    #[error(
        "REDIS_URL is not a valid redis:// or rediss:// URL: check that it has no quotes round it. \
         In a password, / ? and # must be percent-encoded, as %2F, %3F and %23"
    )]
    NotRedis,
}

pub fn postgres(url: &str) -> Result<Config, Error> {
    let url = trimmed("DATABASE_URL", url)?;
    let mut config = parse_postgres(url)?;
    apply_variables(&mut config)?;
    let has_tls = config.get_ssl_mode() == SslMode::Require;
    if config.get_ssl_negotiation() == SslNegotiation::Direct {
        return Err(unmet("DATABASE_URL", "sslnegotiation"));
    }
    if config.get_channel_binding() == ChannelBinding::Require && !has_tls {
        return Err(unmet("DATABASE_URL", "channel_binding"));
    }
    if config.get_target_session_attrs() == TargetSessionAttrs::ReadOnly {
        return Err(unmet("DATABASE_URL", "target_session_attrs"));
    }
    // Of several hosts, the first may be a standby by now.
    config.target_session_attrs(TargetSessionAttrs::ReadWrite);
    if !has_tls {
        // Under `prefer`, the driver would try TLS and give up at a self-signed certificate.
        config.ssl_mode(SslMode::Disable);
        let addresses = config.get_hostaddrs().iter().map(IpAddr::to_string);
        let mut hosts: Vec<_> = addresses.map(Host::Tcp).collect();
        if hosts.is_empty() {
            hosts = config.get_hosts().to_vec();
        }
        for host in hosts {
            if let Host::Tcp(host) = host {
                warn_if_remote("DATABASE_URL", &host);
            }
        }
    }
    Ok(config)
}

fn parse_postgres(url: &str) -> Result<Config, Error> {
    // The driver lacks `verify-full`, and our `require` is the same. A password may hold that text
    // too, so each place is tried alone.
    let has_known_mode = |url: &String| refused_option(url).is_none_or(|name| name != "sslmode");
    let places = url.match_indices("verify-full");
    let changed =
        places.map(|(at, mode)| [&url[..at], "require", &url[at + mode.len()..]].concat());
    let url = [url.to_owned()]
        .into_iter()
        .chain(changed)
        .find(has_known_mode);
    let url = url.ok_or_else(|| unmet("DATABASE_URL", "sslmode"))?;

    let Ok(config) = url.parse() else {
        let name = refused_option(&url).filter(|name| is_safe_to_name(name, &url));
        return Err(name.map_or(Error::NotPostgres, |name| unmet("DATABASE_URL", &name)));
    };
    if url.starts_with("postgres") {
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

fn apply_variables(config: &mut Config) -> Result<(), Error> {
    for (name, value) in env::vars_os() {
        let (name, value) = (name.to_string_lossy(), value.to_string_lossy());
        let is_for_tls =
            name.starts_with("PGSSL") || name == "PGREQUIRESSL" || name == "PGCHANNELBINDING";
        let setting = format!("{name}={}", value.trim());
        if !is_for_tls || value.trim().is_empty() || is_in(HARMLESS_VARIABLES, &setting) {
            continue;
        }
        if !is_in("PGSSLMODE=require PGSSLMODE=verify-full", &setting) {
            return Err(unmet("the environment", &name));
        }
        // As in `psql`, the variable is only a default.
        if config.get_ssl_mode() == SslMode::Disable {
            tracing::warn!("sslmode=disable in DATABASE_URL overrides PGSSLMODE");
            continue;
        }
        config.ssl_mode(SslMode::Require);
    }
    Ok(())
}

pub fn redis(text: &str) -> Result<redis::Client, Error> {
    let text = trimmed("REDIS_URL", text)?;
    let url = redis::parse_redis_url(text).ok_or(Error::NotRedis)?;
    let client = redis::Client::open(text).map_err(|_| Error::NotRedis)?;
    let info = client.get_connection_info();
    // The driver ignores all but a few options, so the others may only repeat what it does.
    let done = match info.addr() {
        ConnectionAddr::TcpTls { insecure: true, .. } => {
            return Err(unmet("REDIS_URL", "#insecure"));
        }
        ConnectionAddr::TcpTls { .. } => {
            "protocol ssl=true tls=true ssl=1 tls=1 \
             ssl_cert_reqs=required ssl_cert_reqs=cert_required"
        }
        ConnectionAddr::Unix(_) => "protocol db user pass",
        _ => "protocol ssl=false tls=false ssl=0 tls=0",
    };
    let done = format!("{done} db={}", info.redis_settings().db());
    for (name, value) in url.query_pairs() {
        let option = format!("{name}={value}").to_lowercase();
        if is_in(&done, &name) || is_in(&done, &option) {
            continue;
        }
        if !is_safe_to_name(&name, text) {
            return Err(Error::NotRedis);
        }
        return Err(unmet("REDIS_URL", &name));
    }
    if let ConnectionAddr::Tcp(host, _) = info.addr() {
        warn_if_remote("REDIS_URL", host);
    }
    Ok(client)
}

/// A secret file ends in a newline.
fn trimmed<'a>(variable: &'static str, url: &'a str) -> Result<&'a str, Error> {
    match url.trim_end() {
        "" => Err(Error::Empty(variable)),
        url => Ok(url),
    }
}

/// What looks like an option may be the end of a password that was not quoted or escaped.
fn is_safe_to_name(name: &str, url: &str) -> bool {
    if !name.chars().all(|c| c.is_ascii_alphabetic() || c == '_') {
        return false;
    }
    if name.starts_with("ssl") || name == "pgbouncer" {
        return true;
    }
    let (before, after) = url.split_once(name).unwrap_or_default();
    let before = before.replace(" =", "=").replace("= ", "=");
    let previous = before.split([' ', '&', '?']).rfind(|word| !word.is_empty());
    !after.contains('@') && !previous.is_some_and(|option| option.starts_with("pass"))
}

fn is_in(words: &str, word: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

fn unmet(place: &'static str, name: &str) -> Error {
    let name = name.to_owned();
    Error::Unmet { place, name }
}

fn advice_on(name: &str) -> &'static str {
    match name.to_lowercase().as_str() {
        "sslrootcert" | "pgsslrootcert" => "name that file in SSL_CERT_FILE instead",
        "sslmode" | "pgsslmode" => "use verify-full, or disable for no TLS",
        "channel_binding" => "it needs sslmode=verify-full",
        "ssl" | "tls" | "pgrequiressl" => "for TLS, use rediss:// or sslmode=verify-full instead",
        "pgbouncer" => "remove it, as PgBouncer needs no option here",
        _ => "remove it, or check its value",
    }
}

fn warn_if_remote(variable: &str, host: &str) {
    let is_loopback = host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    if !is_loopback && host != "localhost" {
        tracing::warn!("{variable} has no TLS, so student IDs may cross the network in the clear");
    }
}
