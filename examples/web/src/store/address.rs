//! Parses `DATABASE_URL` for the connection pool that the service uses for students and sessions.
//!
//! tokio-postgres parses the URL, and rejects the options that it does not support. This file makes
//! verified TLS the default for remote hosts. It also rejects security settings in environment
//! variables, such as `PGSSLMODE=verify-full`, because the pool would silently ignore them.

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

/// Prefixes of libpq's environment variables that affect security. tokio-postgres reads none of
/// them.
const SAFETY_PREFIXES: [&str; 5] = ["PGSSL", "PGGSSENC", "PGREQUIRE", "PGCHANNEL", "PGMIN"];

/// The message for a bad URL. It is shown instead of the tokio-postgres error, which can contain
/// part of the password.
const UNSUPPORTED_URL: &str = "it is not a PostgreSQL URL, or it has an option or a value that the \
                               service's own pool does not support: see the README";

/// The settings of the PostgreSQL connection pool for students and sessions.
pub struct Address {
    pub config: Config,
    pub tls: ClientConfig,
    pub connection_limit: usize,
}

impl Address {
    pub fn parse(url: &str) -> Result<Self, Box<dyn Error>> {
        let url = url.trim_end();
        if url.is_empty() {
            return Err("it is empty".into());
        }
        // Rename the URL options that tokio-postgres knows by another name. Remove the ones that it
        // does not support and that this file handles itself.
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let (mut options, mut root_file, mut connection_limit) = (Vec::new(), None, "8");
        for option in query.split_terminator('&') {
            match option.split_once('=') {
                // tokio-postgres has no `verify-full`. `require` is equivalent here, because our
                // TLS configuration always verifies the certificate and the host name.
                Some(("sslmode", "verify-full")) => options.push("sslmode=require".into()),
                Some(("keepalives_count", n)) => options.push(format!("keepalives_retries={n}")),
                Some(("sslrootcert", file)) => {
                    root_file = Some(percent_decode_str(file).decode_utf8()?)
                }
                Some(("connection_limit", n)) => connection_limit = n,
                _ => options.push(option.into()),
            }
        }
        let url = format!("{base}?{}", options.join("&"));
        let url = if options.is_empty() { base } else { &url };
        let mut config: Config = url.parse().map_err(|_| UNSUPPORTED_URL)?;
        let connection_limit: NonZeroUsize = connection_limit.parse().or(Err(UNSUPPORTED_URL))?;
        if config.get_target_session_attrs() == TargetSessionAttrs::ReadOnly {
            return Err(UNSUPPORTED_URL.into());
        }
        // Refuse a URL that has both a host and a `?host=` option, because two connection pools
        // read this URL. This pool would try both hosts, but the pool for used links would try only
        // the one in `?host=`. They could end up on different servers.
        if config.get_hosts().len() > 1 && options.iter().any(|option| option.starts_with("host="))
        {
            return Err("the URL names a host twice: keep one".into());
        }

        // Treat `sslmode=prefer`, the tokio-postgres default, as not set. That mode can fall back
        // to an unencrypted connection, so it is replaced below with `require` or `disable`.
        let has_sslmode = config.get_ssl_mode() != SslMode::Prefer;
        refuse_safety_variables(has_sslmode)?;
        if !has_sslmode {
            let needs_tls = root_file.is_some() || has_remote_host(&config);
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
            tls: tls_config(root_file.as_deref())?,
            connection_limit: connection_limit.get(),
        })
    }
}

/// Fails if an environment variable may ask for a security setting that this pool would ignore.
fn refuse_safety_variables(has_sslmode: bool) -> Result<(), String> {
    for (name, value) in env::vars_os() {
        let (name, value) = (name.to_string_lossy(), value.to_string_lossy());
        let advice = match (&*name, value.trim()) {
            (_, "") | ("PGSSLSNI", "1") => continue,
            ("PGSERVICE" | "PGSSLMODE", _) if has_sslmode => continue,
            // `PGSERVICE` names an entry in pg_service.conf, which this pool does not read. That
            // entry might require TLS, so the URL must state `sslmode` itself.
            ("PGSERVICE", _) => "set sslmode in the URL to verify-full or disable",
            (_, "0" | "allow" | "disable" | "prefer") => continue,
            _ if SAFETY_PREFIXES.iter().any(|p| name.starts_with(p)) => "see the README",
            _ => continue,
        };
        let name = name.escape_debug();
        return Err(format!(
            "the connection pool for students and sessions does not read {name}: {advice}"
        ));
    }
    Ok(())
}

fn has_remote_host(config: &Config) -> bool {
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

/// Builds a TLS configuration that trusts the certificate authorities in `root_file`, or else the
/// system's.
fn tls_config(root_file: Option<&str>) -> Result<ClientConfig, Box<dyn Error>> {
    let certificates = match root_file {
        None | Some("system") => rustls_native_certs::load_native_certs().certs,
        Some(file) => CertificateDer::pem_file_iter(file)
            .and_then(Iterator::collect)
            .map_err(|error| format!("cannot read the file named by sslrootcert: {error}"))?,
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
