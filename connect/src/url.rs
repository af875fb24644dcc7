//! What the URLs of both servers have in common. Whatever one asks for is either done, or refused
//! before anything is sent. No message quotes a URL, as any part of it may be part of a password.

const MAX_URL_KIB: usize = 8;

/// The options of libpq, of Redis's clients, and those that hosts and frameworks add.
const KNOWN_NAMES: &str = "application_name channel_binding client_encoding connect_timeout \
    connection_limit currentSchema db dbname fallback_application_name family gssdelegation \
    gssencmode gsslib health_check_interval host hostaddr keepalives keepalives_count \
    keepalives_idle keepalives_interval keepalives_retries krbsrvname load_balance_hosts \
    max_protocol_version min_protocol_version oauth_client_id oauth_client_secret oauth_issuer \
    oauth_scope options pass passfile password pgbouncer pool_timeout port protocol replication \
    require_auth requirepeer requiressl schema scram_client_key scram_server_key search_path \
    service socket_timeout ssl ssl_ca_certs ssl_cert_reqs ssl_max_protocol_version \
    ssl_min_protocol_version sslaccept sslcert sslcertmode sslcompression sslcrl sslcrldir \
    sslidentity sslkey sslkeylogfile sslmode sslnegotiation sslpassword sslrootcert sslsni \
    statement_cache_size supa target_session_attrs tcp_user_timeout timeout tls user username";

#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("the URL is empty")]
    Empty,
    #[error("the URL is over {MAX_URL_KIB} KiB: check that it is the right setting")]
    TooLong,
    #[error(
        "the URL does not start with postgres://, redis:// or rediss://: check its scheme, and \
         that it has no quotes round it"
    )]
    UnknownScheme,
    #[cfg(not(all(feature = "postgres", feature = "redis")))]
    #[error("the URL needs the feature `{0}` of bankmobile-sso-connect, which is off")]
    FeatureDisabled(&'static str),
    #[error("cannot do what {name} in {origin} asks for: {advice}")]
    UnsupportedOption {
        origin: &'static str,
        name: &'static str,
        advice: &'static str,
    },
    #[error(
        "the URL has an unknown option, which may be the end of a password that needs quotes or \
         percent-encoding. Also check its scheme, and that it has no quotes round it"
    )]
    UnknownOption,
    #[error(
        "the URL is not a PostgreSQL connection string: check its scheme and its options, and that \
         it has no quotes round it. A password may need quotes or percent-encoding"
    )]
    InvalidPostgresUrl,
    #[error("the URL has a stray =")]
    StrayEquals,
    #[error(
        "the URL has an @ that cannot end its user and password. In those, @ and / must be \
         percent-encoded, as %40 and %2F, and so must an @ in an option"
    )]
    UnescapedAt,
    #[error(
        "the URL is not a valid redis:// or rediss:// URL: check that it has no quotes round it. \
         In a password, / ? and # must be percent-encoded, as %2F, %3F and %23"
    )]
    InvalidRedisUrl,
}

impl Error {
    /// It names the option only if that is a known one.
    pub(crate) fn unmet(name: &str) -> Self {
        let Some(name) = known_names().find(|known| known.eq_ignore_ascii_case(name)) else {
            return Self::UnknownOption;
        };
        Self::with_advice(name, advice_for(name))
    }

    pub(crate) fn with_advice(name: &'static str, advice: &'static str) -> Self {
        Self::UnsupportedOption {
            origin: "the URL",
            name,
            advice,
        }
    }
}

pub(crate) fn known_names() -> impl Iterator<Item = &'static str> {
    KNOWN_NAMES.split(' ')
}

fn advice_for(name: &str) -> &'static str {
    match name {
        "sslmode" => {
            "use verify-full, or verify-ca with a file in sslrootcert. For no TLS, use \
             sslmode=disable on PostgreSQL, and tls=false on Redis"
        }
        "channel_binding" => {
            "it takes require, prefer or disable, and require needs an sslmode with TLS"
        }
        "ssl" | "tls" | "requiressl" => "for TLS, use rediss:// or sslmode=verify-full instead",
        "service" => {
            "service files are not read, so remove it and write the service's options in the URL. \
             PGSERVICE may stay set if the URL has an sslmode"
        }
        "pgbouncer" => "remove it, as PgBouncer needs no option here",
        "schema" | "currentSchema" | "search_path" => {
            "in its place, write options=-c%20search_path%3Dsso for the schema sso, or else run \
             ALTER ROLE ... SET search_path on a role that serves only the store"
        }
        "keepalives_idle" | "keepalives_interval" => "it takes up to 32767 seconds",
        "keepalives_count" => "it takes a number up to 127",
        "connection_limit" => "it takes a number from 1 to 65535, and only on PostgreSQL",
        "connect_timeout" => "it takes a number of seconds from 1 to 65535, and only on PostgreSQL",
        "tcp_user_timeout" => "its unit is milliseconds, so it takes 0, or 1000 to 2147483647",
        "host" => "name a server or the folder of a socket, and leave no item of a list empty",
        "port" => "give one number, or one for each host. In a password, / must be percent-encoded",
        "hostaddr" => "give one IP address for each host",
        _ => "remove it, or check its value",
    }
}

pub(crate) enum Kind {
    Postgres,
    Redis,
}

impl Kind {
    pub(crate) fn of(url: &str) -> Result<Self, Error> {
        if url.len() > MAX_URL_KIB * 1024 {
            return Err(Error::TooLong);
        }
        if url.is_empty() {
            return Err(Error::Empty);
        }
        let start = url.trim_start().split(':').next().unwrap_or_default();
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
