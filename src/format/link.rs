//! Writes and reads the parameters in a link.

use std::{borrow::Cow, iter};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::{error::TokenError, parameter::Parameter};
use crate::text::scan::{after_last, split_once};

/// The characters that are percent-encoded in a value: all but the unreserved ones of RFC 3986.
pub(crate) const PERCENT_ENCODED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// The characters that separate the parts of a link. `;` is here because it ends `&amp;` and the
/// other HTML escapes of `&`. `<`, `>` and `"` are here because mail and HTML put them around a
/// link.
const SEPARATORS: [u8; 7] = *b"?#&;<>\"";

/// Returns the part of a link that comes before the token: the landing URL and `token=`.
pub(crate) fn before_token(landing_url: &str) -> String {
    // Add the parameters to the URL's fragment (after `#`) if it has one, or else to its query.
    let last_part = landing_url
        .split_once('#')
        .map_or(landing_url, |(_, fragment)| fragment);
    let joiner = if !last_part.contains('?') {
        "?"
    } else if last_part.ends_with(['?', '&']) {
        ""
    } else {
        "&"
    };
    format!("{landing_url}{joiner}{}=", Parameter::Token)
}

/// Returns the part of a link that follows the token: the `clientcode` parameter.
pub(crate) fn after_token(client_code: &str) -> String {
    format!(
        "&{}={}",
        Parameter::ClientCode,
        utf8_percent_encode(client_code, PERCENT_ENCODED)
    )
}

/// Finds each `token`, `clientcode` and `sig` parameter in `link`, in order. The values are not
/// decoded.
pub(crate) fn parameters(link: &str, mode: ParseMode) -> impl Iterator<Item = (Parameter, &str)> {
    let mut rest = link.trim();
    iter::from_fn(move || {
        loop {
            // Find the next `=`. The parameter's name runs from the previous separator to the `=`,
            // and its value runs from the `=` to the next separator.
            let (before, after) = split_once(rest, *b"=")?;
            let name = after_last(before, SEPARATORS);
            let (value, remainder) = split_once(after, SEPARATORS).unwrap_or((after, ""));
            rest = remainder;
            if let Some(parameter) = mode.parameter(name) {
                return Some((parameter, value));
            }
        }
    })
}

/// The rule for where a parameter's name may start.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ParseMode {
    /// After a separator, or at the start of the link.
    Plain,
    /// As for `Plain`, and also after `%3F`, which is an escaped `?`. This is needed because
    /// AngularJS rewrites `#landing?token=` as `#!#landing%3Ftoken=`.
    AfterEscapedMark,
}

impl ParseMode {
    /// Returns the mode in which a verifier parses `link`.
    #[cfg(feature = "diagnose")]
    pub(crate) fn for_link(link: &str) -> Self {
        if Values::parse(Self::Plain, link).has_token_and_client_code() {
            return Self::Plain;
        }
        Self::AfterEscapedMark
    }

    fn parameter(self, name: &str) -> Option<Parameter> {
        let name = match self {
            Self::Plain => name,
            Self::AfterEscapedMark => name.rsplit("%3F").next()?.rsplit("%3f").next()?,
        };
        let mut known = Parameter::ALL.into_iter();
        known.find(|parameter| name.eq_ignore_ascii_case(parameter.name()))
    }
}

/// The values of a link's parameters, not yet decoded. A field holds an error if its parameter is
/// missing or repeated.
pub(crate) struct Values<'l> {
    pub(crate) token: Result<&'l str, TokenError>,
    pub(crate) client_code: Result<&'l str, TokenError>,
    pub(crate) signature: Result<&'l str, TokenError>,
}

impl<'l> Values<'l> {
    /// Finds the values in `link`. If the token or the client code is missing, parses the link
    /// again, this time treating `%3F` (an escaped `?`) as a separator before a name.
    pub(crate) fn in_link(link: &'l str) -> Self {
        let values = Self::parse(ParseMode::Plain, link);
        if values.has_token_and_client_code() {
            return values;
        }
        Self::parse(ParseMode::AfterEscapedMark, link)
    }

    fn parse(mode: ParseMode, link: &'l str) -> Self {
        let mut values = Self {
            token: Err(TokenError::MissingParameter(Parameter::Token)),
            client_code: Err(TokenError::MissingParameter(Parameter::ClientCode)),
            signature: Err(TokenError::MissingParameter(Parameter::Signature)),
        };
        for (parameter, value) in parameters(link, mode) {
            let found = match parameter {
                Parameter::Token => &mut values.token,
                Parameter::ClientCode => &mut values.client_code,
                Parameter::Signature => &mut values.signature,
            };
            *found = if is_present(found) {
                Err(TokenError::RepeatedParameter(parameter))
            } else {
                Ok(value)
            };
        }
        values
    }

    fn has_token_and_client_code(&self) -> bool {
        is_present(&self.token) && is_present(&self.client_code)
    }
}

fn is_present(value: &Result<&str, TokenError>) -> bool {
    !matches!(value, Err(TokenError::MissingParameter(_)))
}

/// Decodes a parameter's value, and checks that it is neither blank nor too long.
pub(crate) fn read(parameter: Parameter, encoded: &str) -> Result<String, TokenError> {
    let value = decode(encoded);
    check(parameter, &value)?;
    Ok(value.into_owned())
}

/// Refuses a decoded value that is blank, or is longer than `parameter` allows.
pub(crate) fn check(parameter: Parameter, value: &str) -> Result<(), TokenError> {
    if value.len() > parameter.max_len() {
        return Err(TokenError::ParameterTooLong(parameter));
    }
    if value.trim_start().is_empty() {
        return Err(TokenError::MissingParameter(parameter));
    }
    Ok(())
}

/// Decodes form encoding, as URL builders write it: `%XX` escapes, and `+` for a space.
pub(crate) fn decode(value: &str) -> Cow<'_, str> {
    if split_once(value, *b"%+").is_some() {
        unescape(&value.replace('+', " ")).into()
    } else {
        value.into()
    }
}

/// Decodes `%XX` escapes, and leaves `+` as it is.
pub(crate) fn unescape(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}
