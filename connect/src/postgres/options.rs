//! Splits a PostgreSQL connection string into its options, by libpq's rules. The string is either a
//! `postgres://` URI or a list of `name=value` pairs.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;

use crate::url::{Error, known_option_names};

/// Option values by name. If the string repeats a name, the last value wins.
pub(crate) type Options = BTreeMap<String, String>;

pub(crate) fn parse(url: &str) -> Result<Options, Error> {
    if url.contains('\0') {
        return Err(Error::InvalidPostgresUrl);
    }
    match url
        .strip_prefix("postgres://")
        .or(url.strip_prefix("postgresql://"))
    {
        Some(rest) => parse_uri(rest),
        None => parse_pairs(url),
    }
}

/// Parses the part of a URI after its scheme:
/// `[user[:password]@][host[:port],...][/dbname][?name=value&...]`.
fn parse_uri(text: &str) -> Result<Options, Error> {
    let (credentials, rest) = text.split_once('@').unwrap_or(("", text));
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
    // Refuse a URL in which it is unclear where the password ends. In `user:p@ss@host`, libpq would
    // read `ss@host` as the host. In `host:5432?user=a@b`, it would read `5432?user=a` as the
    // password.
    if credentials.contains('/') || contains_known_option(credentials) || location.contains('@') {
        return Err(Error::UnescapedAt);
    }
    let (servers, dbname) = location.split_once('/').unwrap_or((location, ""));
    let servers = servers.split(',').map(host_and_port);
    let (hosts, ports): (Vec<_>, Vec<_>) = servers.collect::<Result<_, _>>()?;

    let mut options = Options::new();
    for (name, value) in [
        ("user", user),
        ("password", password),
        ("host", &hosts.join(",")),
        ("port", &ports.join(",")),
        ("dbname", dbname),
    ] {
        if !value.is_empty() {
            options.insert(name.to_owned(), decode(value)?);
        }
    }
    for option in query.split_terminator('&') {
        let [name, value] = option.split('=').collect::<Vec<_>>()[..] else {
            return Err(Error::InvalidPostgresUrl);
        };
        options.insert(decode(name)?, decode(value)?);
    }
    Ok(options)
}

/// Whether `text` contains a query string that starts with a known option, such as `?user=`.
fn contains_known_option(text: &str) -> bool {
    let option = text
        .split_once('?')
        .and_then(|(_, query)| query.split_once('='));
    option.is_some_and(|(name, _)| known_option_names().any(|known| known == name))
}

fn host_and_port(server: &str) -> Result<(&str, &str), Error> {
    let Some(ipv6) = server.strip_prefix('[') else {
        return Ok(server.split_once(':').unwrap_or((server, "")));
    };
    let both = ipv6
        .split_once("]:")
        .or(ipv6.strip_suffix(']').zip(Some("")));
    both.ok_or(Error::InvalidPostgresUrl)
}

/// Percent-decodes `text`. Like libpq, this refuses a malformed escape and `%00`.
fn decode(text: &str) -> Result<String, Error> {
    let is_valid_escape = |after: &str| {
        let digits = after.get(..2).unwrap_or("00");
        digits != "00" && digits.chars().all(|c| c.is_ascii_hexdigit())
    };
    if !text.split('%').skip(1).all(is_valid_escape) {
        return Err(Error::InvalidPostgresUrl);
    }
    let decoded = percent_decode_str(text).decode_utf8();
    Ok(decoded.map_err(|_| Error::InvalidPostgresUrl)?.into_owned())
}

/// Parses a connection string of space-separated pairs, such as `host=db password = 'a b'`.
fn parse_pairs(text: &str) -> Result<Options, Error> {
    let (mut options, mut rest) = (Options::new(), text.trim_start_matches(is_space));
    while !rest.is_empty() {
        let (name, after) = rest.split_once('=').ok_or(Error::InvalidPostgresUrl)?;
        let name = name.trim_end_matches(is_space);
        if name.is_empty() {
            return Err(Error::StrayEquals);
        }
        let (value, after) = parse_value(after.trim_start_matches(is_space))?;
        options.insert(name.to_owned(), value);
        rest = after.trim_start_matches(is_space);
    }
    Ok(options)
}

/// Parses one value from the start of `text`, and removes its quotes and backslash escapes. Returns
/// the value and the remaining text.
fn parse_value(text: &str) -> Result<(String, &str), Error> {
    let quoted = text.strip_prefix('\'');
    let (mut value, mut characters) = (String::new(), quoted.unwrap_or(text).chars());
    while let Some(c) = characters.next() {
        match c {
            '\\' => value.extend(characters.next()),
            '\'' if quoted.is_some() => return Ok((value, characters.as_str())),
            _ if is_space(c) && quoted.is_none() => return Ok((value, characters.as_str())),
            _ => value.push(c),
        }
    }
    if quoted.is_some() {
        return Err(Error::InvalidPostgresUrl);
    }
    Ok((value, ""))
}

/// Matches C's `isspace`, which libpq uses. Unlike `char::is_ascii_whitespace`, it includes the
/// vertical tab.
fn is_space(c: char) -> bool {
    c.is_ascii_whitespace() || c == '\x0B'
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_at_sign_in_a_urls_options_never_turns_a_password_into_a_host() {
        let outcome = parse("postgres://db?password=hunter@2");
        assert!(matches!(outcome, Err(Error::UnescapedAt)));
        let options = parse("postgres://me:hunter?x=2@db").unwrap();
        assert_eq!(
            [&options["password"], &options["host"]],
            ["hunter?x=2", "db"]
        );
    }
}
