//! What the URLs of both servers have in common. Whatever one asks for is either done, or refused
//! by name before anything is sent. No message quotes a URL, as it may hold a password.

use std::net::IpAddr;

pub(crate) const NO_TLS: &str =
    "the URL has no TLS, so student IDs may cross the network in the clear";

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("the URL is empty")]
    Empty,
    #[error(
        "the URL does not start with postgres://, redis:// or rediss://: check its scheme, and \
         that it has no quotes round it"
    )]
    UnknownScheme,
    #[cfg(not(all(feature = "postgres", feature = "redis")))]
    #[error("the URL needs the feature `{0}` of bankmobile-sso-connect, which is off")]
    FeatureIsOff(&'static str),
    #[error("cannot do what {name} in {place} asks for: {}", advice_on(name))]
    Unmet { place: &'static str, name: String },
    #[error(
        "the URL is not a PostgreSQL connection string: check its scheme and its options, and that \
         it has no quotes round it. A password may need quotes or percent-encoding"
    )]
    NotPostgres,
    #[error("the URL has a stray =, and the options after it would be ignored")]
    StrayEquals,
    #[error("the URL has an @ among its options: write it as %40")]
    AtInOptions,
    #[error(
        "the URL is not a valid redis:// or rediss:// URL: check that it has no quotes round it. \
         In a password, / ? and # must be percent-encoded, as %2F, %3F and %23"
    )]
    NotRedis,
}

impl Error {
    pub(crate) fn unmet(name: &str) -> Self {
        let (place, name) = ("the URL", name.to_owned());
        Self::Unmet { place, name }
    }
}

fn advice_on(name: &str) -> &'static str {
    match name.to_lowercase().as_str() {
        "sslrootcert" | "pgsslrootcert" => "name that file in SSL_CERT_FILE instead",
        "sslmode" | "pgsslmode" => "use verify-full, or disable for no TLS",
        "channel_binding" => "it needs sslmode=verify-full",
        "ssl" | "tls" | "pgrequiressl" => "for TLS, use rediss:// or sslmode=verify-full instead",
        "pgbouncer" => "remove it, as PgBouncer needs no option here",
        "connection_limit" => "it takes a number from 1 to 65535, and only on PostgreSQL",
        _ => "remove it, or check its value",
    }
}

pub(crate) enum Kind {
    Postgres,
    Redis,
}

impl Kind {
    pub(crate) fn of(url: &str) -> Result<Self, Error> {
        let start = trimmed(url)?
            .trim_start()
            .split(':')
            .next()
            .unwrap_or_default();
        // PostgreSQL also has the form `host=db user=sso`.
        if start.starts_with("postgres") || start.contains('=') {
            return Ok(Self::Postgres);
        }
        let scheme = start.to_lowercase();
        if scheme.starts_with("redis") || scheme.starts_with("valkey") || scheme == "unix" {
            return Ok(Self::Redis);
        }
        Err(Error::UnknownScheme)
    }
}

/// A secret file ends in a newline.
pub(crate) fn trimmed(url: &str) -> Result<&str, Error> {
    match url.trim_end() {
        "" => Err(Error::Empty),
        url => Ok(url),
    }
}

/// What looks like an option may be the end of a password that was not quoted or escaped.
pub(crate) fn is_safe_to_name(name: &str, url: &str) -> bool {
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

pub(crate) fn is_in(words: &str, word: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

pub(crate) fn is_remote(host: &str) -> bool {
    let is_loopback = host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    !is_loopback && host != "localhost"
}
