//! Decides whether a URL is for PostgreSQL or Redis, and defines the errors for an invalid URL.
//!
//! Every option in a URL is either honoured, or refused before anything is sent. No error quotes
//! the URL, because in a malformed URL any part may belong to the password.

const MAX_URL_KIB: usize = 8;

/// The option names that are safe to show in an error. Any other name may be part of a password.
/// The list covers libpq, Redis clients, hosting providers and frameworks, so it includes many
/// options that this crate does not support.
const KNOWN_OPTION_NAMES: &str = "application_name channel_binding client_encoding connect_timeout \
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
    #[error(
        "the URL is over {MAX_URL_KIB} KiB long: check that the right value was passed as the URL"
    )]
    TooLong,
    #[error(
        "the URL does not start with postgres://, redis:// or rediss://: check its scheme, and \
         that it has no quotes around it"
    )]
    UnknownScheme,
    #[cfg(not(all(feature = "postgres", feature = "redis")))]
    #[error("the URL needs the feature `{0}` of bankmobile-sso-connect, which is off")]
    FeatureDisabled(&'static str),
    #[error("cannot apply {name} from {origin}: {advice}")]
    UnsupportedOption {
        /// Where the option was set: "the URL" or "the environment".
        origin: &'static str,
        name: &'static str,
        advice: &'static str,
    },
    #[error(
        "the URL has an unknown option. Its name is not shown, because it may be part of a \
         password that needs quotes or percent-encoding. Also check the scheme, and that the URL \
         has no quotes around it"
    )]
    UnknownOption,
    #[error(
        "the URL is not a PostgreSQL connection string: check its scheme and its options, and \
         that it has no quotes around it. A password may need quotes or percent-encoding"
    )]
    InvalidPostgresUrl,
    #[error("the URL has a stray = with no option name before it")]
    StrayEquals,
    #[error(
        "the URL has an ambiguous @. In a user name or password, @ and / must be percent-encoded, \
         as %40 and %2F. In an option, write @ as %40 too"
    )]
    UnescapedAt,
    #[error(
        "the URL is not a valid redis:// or rediss:// URL: check that it has no quotes around it. \
         In a password, / ? and # must be percent-encoded, as %2F, %3F and %23"
    )]
    InvalidRedisUrl,
}

impl Error {
    /// Returns the error for an option, or an option's value, that cannot be honoured. The error
    /// shows `name` only if it is in `KNOWN_OPTION_NAMES`, because an unknown name may be part
    /// of a password.
    pub(crate) fn unsupported(name: &str) -> Self {
        let Some(name) = known_option_names().find(|known| known.eq_ignore_ascii_case(name)) else {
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

pub(crate) fn known_option_names() -> impl Iterator<Item = &'static str> {
    KNOWN_OPTION_NAMES.split(' ')
}

fn advice_for(name: &str) -> &'static str {
    match name {
        "sslmode" => {
            "use verify-full, or verify-ca with a file in sslrootcert. For no TLS, use \
             sslmode=disable on PostgreSQL, and tls=false on Redis"
        }
        "channel_binding" => {
            "use require, prefer or disable. To use require, sslmode must allow TLS"
        }
        "ssl" | "tls" | "requiressl" => "for TLS, use rediss:// or sslmode=verify-full instead",
        "service" => {
            "PostgreSQL service files are not read, so a demand for TLS in one would be missed. \
             Remove this setting, and write the service's options in the URL. PGSERVICE may stay \
             set if the URL has its own sslmode"
        }
        "pgbouncer" => "remove it, as PgBouncer needs no option here",
        "schema" | "currentSchema" | "search_path" => {
            "remove it. To use a schema named sso, write options=-c%20search_path%3Dsso in the \
             URL, or run ALTER ROLE ... SET search_path on a role that only the store uses"
        }
        "keepalives_idle" | "keepalives_interval" => "use at most 32767 seconds",
        "keepalives_count" => "use a number up to 127",
        "connection_limit" => "use a number from 1 to 65535. This option is only for PostgreSQL",
        "connect_timeout" => {
            "use a number of seconds from 1 to 65535. This option is only for PostgreSQL"
        }
        "tcp_user_timeout" => {
            "use a number of milliseconds from 1000 to 2147483647, or 0 for the system's default"
        }
        "host" => {
            "give a host name or the folder of a Unix socket. A list of hosts must have no empty \
             item"
        }
        "port" => "give one number, or one for each host. In a password, / must be percent-encoded",
        "hostaddr" => "give one IP address for each host",
        _ => "remove it, or check its value",
    }
}

/// The kind of server that a URL names.
pub(crate) enum ServerKind {
    Postgres,
    Redis,
}

impl ServerKind {
    pub(crate) fn from_url(url: &str) -> Result<Self, Error> {
        if url.len() > MAX_URL_KIB * 1024 {
            return Err(Error::TooLong);
        }
        if url.is_empty() {
            return Err(Error::Empty);
        }
        let start = url.trim_start().split(':').next().unwrap_or_default();
        // A `=` indicates PostgreSQL's other connection string format, as in `host=db user=sso`.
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
