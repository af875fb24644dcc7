//! Reads `DATABASE_URL` for the service's own driver, and refuses by name what that will not honour.

use std::{env, error::Error, net::IpAddr, num::NonZeroUsize};

use percent_encoding::percent_decode_str;
use rustls::{
    ClientConfig, RootCertStore,
    crypto::aws_lc_rs,
    pki_types::{CertificateDer, pem::PemObject},
};
use tokio_postgres::{
    Config,
    config::{Host, SslMode, TargetSessionAttrs},
};

/// The starts of libpq's variables that bear on safety. This driver reads none of them.
const VARIABLES: [&str; 5] = [
    "PGSSL",
    "PGGSSENC",
    "PGREQUIRE",
    "PGCHANNELBINDING",
    "PGMINPROTOCOL",
];
/// Options of the store's or of other clients', which no password is likely to end in.
const FAMILIAR: [&str; 5] = [
    "connection_limit",
    "pgbouncer",
    "sslcert",
    "sslkey",
    "sslrootcert",
];

pub struct Address {
    pub config: Config,
    pub tls: ClientConfig,
    pub connection_limit: usize,
}

impl Address {
    pub fn parse(url: &str) -> Result<Self, Box<dyn Error>> {
        let (start, query) = url
            .trim_end()
            .split_once('?')
            .unwrap_or((url.trim_end(), ""));
        if start.is_empty() {
            return Err("it is empty".into());
        }
        // The driver does not know three of the options of `bankmobile-sso-connect`.
        let (mut options, mut root_file, mut connection_limit) = (Vec::new(), None, 8);
        for option in query.split_terminator('&') {
            match option.split_once('=') {
                Some(("sslmode", "verify-full")) => options.push("sslmode=require"),
                Some(("sslrootcert", file)) => {
                    root_file = Some(percent_decode_str(file).decode_utf8()?)
                }
                Some(("connection_limit", n)) => {
                    connection_limit = n
                        .parse::<NonZeroUsize>()
                        .map_err(|_| unmet("connection_limit"))?
                        .get()
                }
                _ => options.push(option),
            }
        }
        let mut url = start.to_owned();
        if !options.is_empty() {
            url = format!("{start}?{}", options.join("&"));
        }
        let mut config: Config = url.parse().map_err(|error| why_not(&url, &error))?;
        if config.get_target_session_attrs() == TargetSessionAttrs::ReadOnly {
            return Err(unmet("target_session_attrs").into());
        }
        refuse_variables(&config)?;
        // It would try both hosts, where the store of used links takes only the option's.
        if config.get_hosts().len() > 1 && options.iter().any(|option| option.starts_with("host="))
        {
            return Err("it names a host twice: keep one".into());
        }

        if config.get_ssl_mode() == SslMode::Prefer {
            let needs_tls = root_file.is_some() || leaves_this_machine(&config);
            config.ssl_mode(if needs_tls {
                SslMode::Require
            } else {
                SslMode::Disable
            });
        }
        config.target_session_attrs(TargetSessionAttrs::ReadWrite);
        if config.get_application_name().is_none() {
            config.application_name(env!("CARGO_PKG_NAME"));
        }
        Ok(Self {
            config,
            tls: trusting(root_file.as_deref())?,
            connection_limit,
        })
    }
}

fn unmet(name: &str) -> String {
    format!("the service's own pool cannot do what {name} asks for: see the README")
}

/// The driver names an option only in its words, and may take the end of a password for one.
fn why_not(url: &str, error: &tokio_postgres::Error) -> String {
    let words = error.source().map(ToString::to_string).unwrap_or_default();
    let name = words.split('`').nth(1).unwrap_or_default();
    let is_a_word = name.chars().all(|c| c.is_ascii_alphabetic() || c == '_');
    if let Some((before, after)) = url.split_once(&format!("{name}="))
        && is_a_word
        && !name.is_empty()
    {
        let is_clear_of_a_password = !before.contains("password") && !after.contains('@');
        if is_clear_of_a_password || FAMILIAR.contains(&name) || words.starts_with("invalid value")
        {
            return unmet(name);
        }
    }
    "it is not a PostgreSQL URL, or has an unknown option that may be the end of a password".into()
}

fn refuse_variables(config: &Config) -> Result<(), String> {
    for (name, value) in env::vars_os() {
        let (name, value) = (name.to_string_lossy(), value.to_string_lossy());
        let asks_nothing = ["", "0", "allow", "disable", "prefer"].contains(&value.trim())
            || name == "PGSSLMODE" && config.get_ssl_mode() != SslMode::Prefer;
        if VARIABLES.iter().any(|start| name.starts_with(start)) && !asks_nothing {
            return Err(unmet(&format!("the variable {}", name.escape_debug())));
        }
    }
    Ok(())
}

fn leaves_this_machine(config: &Config) -> bool {
    let is_remote = |host: &Host| match host {
        Host::Tcp(name) => {
            name != "localhost" && !name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        }
        #[cfg(unix)]
        Host::Unix(_) => false,
    };
    config.get_hosts().iter().any(is_remote)
        || config.get_hostaddrs().iter().any(|ip| !ip.is_loopback())
}

fn trusting(root_file: Option<&str>) -> Result<ClientConfig, Box<dyn Error>> {
    let certificates = match root_file {
        None | Some("system") => rustls_native_certs::load_native_certs().certs,
        Some(file) => CertificateDer::pem_file_iter(file)
            .and_then(Iterator::collect)
            .map_err(|error| format!("cannot read its sslrootcert: {error}"))?,
    };
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    Ok(
        ClientConfig::builder_with_provider(aws_lc_rs::default_provider().into())
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots)
            .with_no_client_auth(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_machine_gets_tls_unless_the_url_says_otherwise() {
        for (url, mode) in [
            ("postgres://db.example/sso", SslMode::Require),
            (
                "postgres://localhost,db.example/sso?sslmode=prefer",
                SslMode::Require,
            ),
            ("host=localhost hostaddr=192.0.2.1", SslMode::Require),
            (
                "postgres://127.0.0.1/sso?connection_limit=2&sslmode=verify-full",
                SslMode::Require,
            ),
            (
                "postgres://db.example/sso?sslmode=disable",
                SslMode::Disable,
            ),
            ("postgres://localhost/sso", SslMode::Disable),
            ("host=/run/postgresql", SslMode::Disable),
        ] {
            assert_eq!(
                Address::parse(url).unwrap().config.get_ssl_mode(),
                mode,
                "{url}"
            );
        }
    }
}
