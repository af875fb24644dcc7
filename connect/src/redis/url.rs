//! Parses a Redis URL.

use redis::{ConnectionAddr, IntoConnectionInfo, RedisConnectionInfo};

use crate::{
    tls::{PemFile, TlsFiles, TlsMode},
    url::Error,
};

pub(crate) struct ConnectOptions {
    /// A TCP address or a Unix socket. This is never the driver's `TcpTls` variant, because
    /// `Connector` adds TLS itself.
    pub(super) address: ConnectionAddr,
    pub(super) login: RedisConnectionInfo,
    pub(super) tls: TlsMode,
    pub(super) files: TlsFiles,
}

impl ConnectOptions {
    pub(crate) fn parse(text: &str) -> Result<Self, Error> {
        let mut url = redis::parse_redis_url(text).ok_or(Error::InvalidRedisUrl)?;
        match url.fragment() {
            Some("insecure") => {
                return Err(Error::with_advice("#insecure", "use sslrootcert instead"));
            }
            Some(_) => return Err(Error::InvalidRedisUrl),
            None => {}
        }
        let has_tls_scheme = matches!(url.scheme(), "rediss" | "valkeys");
        if has_tls_scheme {
            url.set_scheme("redis")
                .map_err(|()| Error::InvalidRedisUrl)?;
        }
        let info = url
            .clone()
            .into_connection_info()
            .map_err(|_| Error::InvalidRedisUrl)?;
        // Stop the driver from sending `CLIENT SETINFO`. If the Redis user may run only the
        // commands that the store needs, Redis denies this one. Every new connection would then add
        // an entry to Redis's `ACL LOG`.
        let mut login = info.redis_settings().clone().set_skip_set_lib_name();
        // If the URL has a user name but no password, set an empty password. Otherwise the driver
        // would skip `AUTH`, and the connection would run as the Redis user `default`.
        if login.username().is_some() && login.password().is_none() {
            login = login.set_password("");
        }
        let host = match info.addr() {
            ConnectionAddr::Tcp(host, _) => Some(host),
            _ => None,
        };
        if host.is_none() && !url.username().is_empty() {
            return Err(Error::with_advice(
                "user",
                "for a Unix socket, write the user name as ?user=NAME",
            ));
        }

        let mut tls_requested = has_tls_scheme.then_some(true);
        let (mut mode, mut files) = (None, TlsFiles::default());
        for (name, value) in url.query_pairs() {
            match (&*name, value.to_lowercase().as_str()) {
                // `into_connection_info` has already applied these options.
                ("protocol", _) => {}
                ("db" | "user" | "pass", _) if host.is_none() => {}
                ("db", number) if number == login.db().to_string() => {}
                ("ssl" | "tls", "false" | "0") if !has_tls_scheme => tls_requested = Some(false),
                ("ssl" | "tls", "true" | "1") | ("ssl_cert_reqs", "required" | "cert_required")
                    if has_tls_scheme => {}
                ("sslmode", _) => mode = Some(value),
                ("sslrootcert", _) => files.sslrootcert = Some(PemFile::new(value, "sslrootcert")),
                ("sslcert", _) => files.sslcert = Some(PemFile::new(value, "sslcert")),
                ("sslkey", _) => files.sslkey = Some(PemFile::new(value, "sslkey")),
                _ => return Err(Error::unsupported(&name)),
            }
        }
        let mut tls_options = ["sslmode", "sslrootcert", "sslcert", "sslkey"].into_iter();
        if let Some(name) =
            tls_options.find(|name| url.query_pairs().any(|(given, _)| given == *name))
        {
            if host.is_none() || tls_requested == Some(false) {
                return Err(Error::with_advice(
                    name,
                    "this option needs TLS, but the URL turns TLS off or names a Unix socket",
                ));
            }
            tls_requested = Some(true);
        }
        Ok(Self {
            address: info.addr().clone(),
            login,
            tls: host.map_or(TlsMode::Off, |host| TlsMode::for_host(host, tls_requested)),
            files: files.with_sslmode(mode.as_deref())?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_machine_gets_tls_unless_the_url_says_otherwise() {
        for (url, expected) in [
            ("redis://cache", TlsMode::ByDefault),
            ("redis://cache?tls=false", TlsMode::Off),
            ("redis://localhost", TlsMode::Off),
            ("redis://[::1]", TlsMode::Off),
            ("rediss://localhost", TlsMode::Requested),
            ("redis://localhost?sslrootcert=system", TlsMode::Requested),
            ("valkeys://cache", TlsMode::Requested),
        ] {
            assert_eq!(ConnectOptions::parse(url).unwrap().tls, expected, "{url}");
        }
    }
}
