//! Reads connection options from PostgreSQL's standard environment variables, such as `PGSSLMODE`.
//!
//! This module also lists the option values that need no handling. For example, `sslcompression=0`
//! turns off TLS compression, which this crate never uses.

use std::{collections::BTreeMap, ffi::OsString};

use super::options::Options;

/// The options that can come from the environment, each with the name of its variable.
///
/// Only variables that affect security are read. Their values are then honoured or refused exactly
/// as if they were in the URL.
const VARIABLES: &[(&str, &str)] = &[
    ("channel_binding", "PGCHANNELBINDING"),
    ("gssencmode", "PGGSSENCMODE"),
    ("min_protocol_version", "PGMINPROTOCOLVERSION"),
    ("require_auth", "PGREQUIREAUTH"),
    ("requirepeer", "PGREQUIREPEER"),
    ("requiressl", "PGREQUIRESSL"),
    ("service", "PGSERVICE"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("sslcert", "PGSSLCERT"),
    ("sslcertmode", "PGSSLCERTMODE"),
    ("sslcompression", "PGSSLCOMPRESSION"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcrldir", "PGSSLCRLDIR"),
    ("sslkey", "PGSSLKEY"),
    ("sslmode", "PGSSLMODE"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("sslpassword", "PGSSLPASSWORD"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslsni", "PGSSLSNI"),
];

/// Maps each option that came from the environment to the name of its variable.
pub(super) type Sources = BTreeMap<&'static str, &'static str>;

/// Reads the environment variables with `variable`, and adds those that apply to `options`. Returns
/// the name of each added option and of its variable.
pub(super) fn apply(options: &mut Options, variable: impl Fn(&str) -> Option<OsString>) -> Sources {
    let (url_options, mut sources) = (options.clone(), Sources::new());
    for &(name, variable_name) in VARIABLES {
        let value = variable(variable_name).unwrap_or_default();
        let value = value.to_string_lossy().trim().to_owned();
        if !value.is_empty() && variable_applies(name, &value, &url_options) {
            options.insert(name.to_owned(), value);
            sources.insert(name, variable_name);
        }
    }
    sources
}

/// Whether a variable's `value` should be used for the option `name`, given the URL's own options.
fn variable_applies(name: &str, value: &str, url_options: &Options) -> bool {
    let is_set_to_empty = |name| url_options.get(name).is_some_and(String::is_empty);
    let url_value = |name| {
        url_options
            .get(name)
            .map(String::as_str)
            .filter(|value| !value.is_empty())
    };
    match (name, url_value("sslmode")) {
        // `PGSSLMODE` can turn TLS on, but never off. It is used only if the URL's `sslmode` is
        // missing, `allow` or `prefer`.
        ("sslmode", None) => !is_always_satisfied(name, value),
        ("sslmode", Some("allow" | "prefer")) => value == "require" || value.starts_with("verify-"),
        // `PGREQUIRESSL` can demand TLS, and so can the service that `PGSERVICE` names. If the URL
        // has an `sslmode`, it overrides that demand, as in libpq, so ignore both variables.
        // Otherwise they are added to the options, and `refuse_unsupported` checks them later.
        ("requiressl" | "service", Some(_)) => false,
        // As in libpq, an empty option such as `sslcert=` overrides the matching variable. An empty
        // `sslcert=` also overrides `PGSSLKEY`, because a key is of no use without a certificate.
        ("sslrootcert" | "sslcert" | "sslkey", _) if is_set_to_empty(name) => false,
        ("sslkey", _) if is_set_to_empty("sslcert") => false,
        // If the URL turns TLS off, the other TLS variables do not matter.
        (_, Some("disable")) if name.starts_with("ssl") => false,
        _ => url_value(name).is_none(),
    }
}

/// Whether the option `name=value` can be accepted with no further handling, because this crate
/// already behaves that way. For example, `sslcompression=0` turns off TLS compression, which this
/// crate never uses.
pub(super) fn is_always_satisfied(name: &str, value: &str) -> bool {
    let accepted: &[&str] = match name {
        "client_encoding" => &["UTF8", "UTF-8", "unicode"],
        "gssdelegation" | "requiressl" | "sslcompression" => &["0"],
        "gssencmode" => &["disable", "prefer"],
        "load_balance_hosts" => &["disable"],
        "max_protocol_version" => &["3.0", "3.2", "latest"],
        "min_protocol_version" => &["3.0"],
        "ssl_max_protocol_version" => &["TLSv1.3"],
        "ssl_min_protocol_version" => &["TLSv1", "TLSv1.1", "TLSv1.2"],
        "sslcertmode" => &["allow", "disable"],
        "sslmode" => &["disable", "allow", "prefer"],
        "sslnegotiation" => &["postgres"],
        "sslsni" => &["1"],
        "target_session_attrs" => &["any", "primary", "read-write"],
        _ => &[],
    };
    accepted.iter().any(|item| item.eq_ignore_ascii_case(value))
}
