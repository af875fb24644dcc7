//! Checks the landing URL, which is the address that links point to.
//!
//! Plain `http` is allowed only for a loopback host, such as `localhost`. That rule is safe only if
//! a browser reads the same host from the URL as this code does. So the check accepts only simple
//! URLs, which every browser parses in the same way.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::{
    link::{self, ParseMode},
    parameter::Parameter,
};

pub(crate) const DEFAULT: &str = "https://www.refundselection.com/#!/landing";

/// The longest landing URL. With the longest parameters added, a link still fits in `MAX_LINK_LEN`.
const MAX_LEN: usize = 4096;

pub(crate) fn check(url: &str) -> Result<(), LandingUrlError> {
    if url.len() > MAX_LEN {
        return Err(LandingUrlError::TooLong);
    }
    let is_url_character = |c: char| c.is_ascii_graphic() && !"\"<>\\^`{|}".contains(c);
    if let Some((position, _)) = (1..).zip(url.chars()).find(|&(_, c)| !is_url_character(c)) {
        return Err(LandingUrlError::BadCharacter { position });
    }
    let (scheme, rest) = url.split_once("://").ok_or(LandingUrlError::NotHttps)?;
    let authority = rest.split(['/', '?', '#']).next().unwrap_or(rest);
    let host = host(authority).ok_or(LandingUrlError::BadHost)?;
    let is_private = scheme.eq_ignore_ascii_case("https")
        || scheme.eq_ignore_ascii_case("http") && is_loopback(host);
    if !is_private {
        return Err(LandingUrlError::NotHttps);
    }
    if let Some((parameter, _)) = link::parameters(url, ParseMode::Plain).next() {
        return Err(LandingUrlError::ReservedParameter(parameter));
    }
    if !url.contains('#') && !url.ends_with(['?', '&']) {
        return Err(LandingUrlError::NoFragment);
    }
    Ok(())
}

/// Returns the host in `host` or `host:port`, or `None` for anything else, such as `user@host`.
fn host(authority: &str) -> Option<&str> {
    let is_port = |port: &str| !port.starts_with('+') && port.parse::<u16>().is_ok();
    let host = match authority.rsplit_once(':') {
        Some((host, port)) if is_port(port) => host,
        _ => authority,
    };
    let is_name = !host.is_empty()
        && host
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '.' | '_'));
    let is_valid = if ends_in_a_number(host) {
        host.parse::<Ipv4Addr>().is_ok()
    } else {
        is_name || ipv6(host).is_some()
    };
    is_valid.then_some(host)
}

/// Whether the last dot-separated part of `host` is a number. A browser parses such a host as an
/// IPv4 address, in which `010` is octal and `0x10` is hex.
fn ends_in_a_number(host: &str) -> bool {
    let labels = host.strip_suffix('.').unwrap_or(host);
    let last = labels.rsplit_once('.').map_or(labels, |(_, last)| last);
    match last.as_bytes() {
        [] => false,
        [b'0', b'x' | b'X', digits @ ..] => digits.iter().all(u8::is_ascii_hexdigit),
        digits => digits.iter().all(u8::is_ascii_digit),
    }
}

fn ipv6(host: &str) -> Option<Ipv6Addr> {
    host.strip_prefix('[')?.strip_suffix(']')?.parse().ok()
}

fn is_loopback(host: &str) -> bool {
    host.eq_ignore_ascii_case("localhost")
        || host
            .parse()
            .is_ok_and(|address: Ipv4Addr| address.is_loopback())
        || ipv6(host).is_some_and(|address| address.is_loopback())
}

/// Why [`Issuer::with_landing_url`](crate::Issuer::with_landing_url) refuses an address.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LandingUrlError {
    /// The URL does not use `https`. Plain `http` is allowed only for a loopback host, such as
    /// `localhost`.
    #[error("the landing URL must start with https:// (or http:// on loopback)")]
    NotHttps,
    /// The text after `://` is not a plain host with an optional port. If the host's last
    /// dot-separated part is a number, the host must be an IPv4 address: four decimal numbers with
    /// no leading zeros.
    #[error("the landing URL needs a valid host and port, with no user name or password")]
    BadHost,
    /// A character, such as a space or a line break, is not allowed in a URL.
    #[error("character {position} of the landing URL must be removed or percent-encoded")]
    #[non_exhaustive]
    BadCharacter {
        /// Which character, counting from 1.
        position: usize,
    },
    /// The URL already has a `token`, `clientcode` or `sig` parameter. The issuer adds those
    /// itself.
    #[error("the landing URL already has a {0} parameter")]
    ReservedParameter(Parameter),
    /// The URL is over 4 KiB.
    #[error("the landing URL is longer than {MAX_LEN} bytes")]
    TooLong,
    /// The URL has no `#`, so the token would go into the query string, which servers log. To allow
    /// that on purpose, end the URL with `?` or `&`.
    #[error(
        "the landing URL has no #, so the token would go into the query string, which servers log. \
         Some .env parsers treat # as a comment and cut the URL there: restore the rest. To use a \
         query string on purpose, end the URL with ? or &"
    )]
    NoFragment,
}
