//! The options that libpq also takes from a variable, and the values that we can let pass.

use std::{collections::BTreeMap, ffi::OsString};

use super::options::Options;

/// An option, its variable if we read one, and the values that ask for no more than we do anyway.
///
/// We read the variables that bear on safety, and no others. Their values then fare as the URL's do.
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

/// For each option that came from a variable, that variable.
pub(super) type Sources = BTreeMap<&'static str, &'static str>;

pub(super) fn apply(options: &mut Options, variable: impl Fn(&str) -> Option<OsString>) -> Sources {
    let (own, mut sources) = (options.clone(), Sources::new());
    for &(name, variable_name, _) in OPTIONS {
        let Some(variable_name) = variable_name else {
            continue;
        };
        let value = variable(variable_name).unwrap_or_default();
        let value = value.to_string_lossy().trim().to_owned();
        if !value.is_empty() && variable_applies(name, &value, &own) {
            options.insert(name.to_owned(), value);
            sources.insert(name, variable_name);
        }
    }
    sources
}

fn variable_applies(name: &str, value: &str, url_options: &Options) -> bool {
    let is_set_to_empty = |name| url_options.get(name).is_some_and(String::is_empty);
    let own = |name| {
        url_options
            .get(name)
            .map(String::as_str)
            .filter(|own| !own.is_empty())
    };
    match (name, own("sslmode")) {
        // Only the URL can turn TLS off, and a variable can settle what the URL leaves open.
        ("sslmode", None) => !is_always_satisfied(name, value),
        ("sslmode", Some("allow" | "prefer")) => value == "require" || value.starts_with("verify-"),
        // It is an older name of `sslmode`.
        ("requiressl", Some(_)) => false,
        // A service file, which we do not read, may demand TLS. In libpq, the URL's own `sslmode`
        // would override the one in that file.
        ("service", Some(_)) => false,
        // As in libpq, an empty file option overrides its variable. With no client certificate,
        // the key is not needed either.
        ("sslrootcert" | "sslcert" | "sslkey", _) if is_set_to_empty(name) => false,
        ("sslkey", _) if is_set_to_empty("sslcert") => false,
        (_, Some("disable")) if name.starts_with("ssl") => false,
        _ => own(name).is_none(),
    }
}

pub(super) fn is_always_satisfied(name: &str, value: &str) -> bool {
    OPTIONS.iter().any(|(known, _, values)| {
        *known == name
            && values
                .iter()
                .any(|accepted| accepted.eq_ignore_ascii_case(value))
    })
}
