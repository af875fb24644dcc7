//! Fills in options from libpq's environment variables, and lists the option values that are
//! accepted because they need no action.

use std::{collections::BTreeMap, ffi::OsString};

use super::options::Options;

/// Each row has an option's name, its environment variable if we read one, and the values that ask
/// only for what this crate does anyway.
///
/// Only variables that affect security are read. Their values are then honoured or refused exactly
/// as if they were in the URL.
const OPTIONS: &[(&str, Option<&str>, &[&str])] = &[
    ("channel_binding", Some("PGCHANNELBINDING"), &[]),
    ("client_encoding", None, &["UTF8", "UTF-8", "unicode"]),
    ("gssdelegation", None, &["0"]),
    ("gssencmode", Some("PGGSSENCMODE"), &["disable", "prefer"]),
    ("load_balance_hosts", None, &["disable"]),
    ("max_protocol_version", None, &["3.0", "3.2", "latest"]),
    (
        "min_protocol_version",
        Some("PGMINPROTOCOLVERSION"),
        &["3.0"],
    ),
    ("require_auth", Some("PGREQUIREAUTH"), &[]),
    ("requirepeer", Some("PGREQUIREPEER"), &[]),
    ("requiressl", Some("PGREQUIRESSL"), &["0"]),
    ("service", Some("PGSERVICE"), &[]),
    (
        "ssl_max_protocol_version",
        Some("PGSSLMAXPROTOCOLVERSION"),
        &["TLSv1.3"],
    ),
    (
        "ssl_min_protocol_version",
        Some("PGSSLMINPROTOCOLVERSION"),
        &["TLSv1", "TLSv1.1", "TLSv1.2"],
    ),
    ("sslcert", Some("PGSSLCERT"), &[]),
    ("sslcertmode", Some("PGSSLCERTMODE"), &["allow", "disable"]),
    ("sslcompression", Some("PGSSLCOMPRESSION"), &["0"]),
    ("sslcrl", Some("PGSSLCRL"), &[]),
    ("sslcrldir", Some("PGSSLCRLDIR"), &[]),
    ("sslkey", Some("PGSSLKEY"), &[]),
    (
        "sslmode",
        Some("PGSSLMODE"),
        &["disable", "allow", "prefer"],
    ),
    ("sslnegotiation", Some("PGSSLNEGOTIATION"), &["postgres"]),
    ("sslpassword", Some("PGSSLPASSWORD"), &[]),
    ("sslrootcert", Some("PGSSLROOTCERT"), &[]),
    ("sslsni", Some("PGSSLSNI"), &["1"]),
    (
        "target_session_attrs",
        None,
        &["any", "primary", "read-write"],
    ),
];

/// Maps each option that came from the environment to the name of its variable.
pub(super) type Sources = BTreeMap<&'static str, &'static str>;

/// Adds the values of environment variables to `options`, and returns which options it set.
pub(super) fn apply(options: &mut Options, variable: impl Fn(&str) -> Option<OsString>) -> Sources {
    let (url_options, mut sources) = (options.clone(), Sources::new());
    for &(name, variable_name, _) in OPTIONS {
        let Some(variable_name) = variable_name else {
            continue;
        };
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
        // A variable may demand TLS if the URL does not decide. Only the URL can turn TLS off.
        ("sslmode", None) => !is_always_satisfied(name, value),
        ("sslmode", Some("allow" | "prefer")) => value == "require" || value.starts_with("verify-"),
        // `PGREQUIRESSL` and the file of `PGSERVICE` can both demand TLS. As in libpq, the URL's
        // own `sslmode` overrides them. Without it, they are passed on and then refused.
        ("requiressl" | "service", Some(_)) => false,
        // As in libpq, an empty file option overrides its variable. With no client certificate,
        // the key is not needed either.
        ("sslrootcert" | "sslcert" | "sslkey", _) if is_set_to_empty(name) => false,
        ("sslkey", _) if is_set_to_empty("sslcert") => false,
        // If the URL turns TLS off, the other TLS variables do not matter.
        (_, Some("disable")) if name.starts_with("ssl") => false,
        _ => url_value(name).is_none(),
    }
}

/// Whether `name=value` asks only for what this crate does anyway, as `sslcompression=0` does.
pub(super) fn is_always_satisfied(name: &str, value: &str) -> bool {
    OPTIONS.iter().any(|(known, _, values)| {
        *known == name
            && values
                .iter()
                .any(|accepted| accepted.eq_ignore_ascii_case(value))
    })
}
