//! Writes and reads the parameters in a link.

use std::{borrow::Cow, iter};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::{error::TokenError, parameter::Parameter};
use crate::text::scan::{after_last, split_once};

pub(crate) const ENCODED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// What ends one part of a link and starts the next. The `;` covers `&amp;` and every other HTML
/// spelling of `&`; the last three are what mail and markup put around a link.
const SEPARATORS: [u8; 7] = *b"?#&;<>\"";

/// The part of a link before the token.
pub(crate) fn before_token(landing_url: &str) -> String {
    // The parameters join the fragment if there is one, and the query if not.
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

/// The part of a link after the token.
pub(crate) fn after_token(client_code: &str) -> String {
    format!(
        "&{}={}",
        Parameter::ClientCode,
        utf8_percent_encode(client_code, ENCODED)
    )
}

/// Every parameter of ours in `link`, in order, with its value still encoded.
pub(crate) fn parameters(link: &str, reading: Reading) -> impl Iterator<Item = (Parameter, &str)> {
    let mut rest = link.trim();
    iter::from_fn(move || {
        loop {
            // A name reaches back from its `=` to a separator, and a value on to the next one.
            let (before, after) = split_once(rest, *b"=")?;
            let name = after_last(before, SEPARATORS);
            let (value, remainder) = split_once(after, SEPARATORS).unwrap_or((after, ""));
            rest = remainder;
            if let Some(parameter) = reading.parameter(name) {
                return Some((parameter, value));
            }
        }
    })
}

/// Where a parameter's name may start.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reading {
    Plain,
    /// Also after `%3F`. AngularJS turns `#landing?token=` into `#!#landing%3Ftoken=`.
    AfterEscapedMark,
}

impl Reading {
    /// The reading that a verifier takes for `link`.
    #[cfg(feature = "diagnose")]
    pub(crate) fn for_link(link: &str) -> Self {
        if Values::by(Self::Plain, link).has_token_and_client_code() {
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

/// Each parameter's value in a link, still encoded, unless it is missing or repeated.
pub(crate) struct Values<'l> {
    pub(crate) token: Result<&'l str, TokenError>,
    pub(crate) client_code: Result<&'l str, TokenError>,
    pub(crate) signature: Result<&'l str, TokenError>,
}

impl<'l> Values<'l> {
    /// A link that has both its parameters in plain sight is never read in the other way.
    pub(crate) fn in_link(link: &'l str) -> Self {
        let values = Self::by(Reading::Plain, link);
        if values.has_token_and_client_code() {
            return values;
        }
        Self::by(Reading::AfterEscapedMark, link)
    }

    fn by(reading: Reading, link: &'l str) -> Self {
        let mut values = Self {
            token: Err(TokenError::MissingParameter(Parameter::Token)),
            client_code: Err(TokenError::MissingParameter(Parameter::ClientCode)),
            signature: Err(TokenError::MissingParameter(Parameter::Signature)),
        };
        for (parameter, value) in parameters(link, reading) {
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

/// Decodes a parameter's value, and checks it.
pub(crate) fn read(parameter: Parameter, encoded: &str) -> Result<String, TokenError> {
    let value = decode(encoded);
    check(parameter, &value)?;
    Ok(value.into_owned())
}

/// Refuses a decoded value that is blank or over the limit.
pub(crate) fn check(parameter: Parameter, value: &str) -> Result<(), TokenError> {
    if value.len() > parameter.max_len() {
        return Err(TokenError::ParameterTooLong(parameter));
    }
    if value.trim_start().is_empty() {
        return Err(TokenError::MissingParameter(parameter));
    }
    Ok(())
}

/// Undoes form encoding, which is what URL builders write: `%XX` escapes, and `+` for a space.
pub(crate) fn decode(value: &str) -> Cow<'_, str> {
    if split_once(value, *b"%+").is_some() {
        unescape(&value.replace('+', " ")).into()
    } else {
        value.into()
    }
}

/// Undoes `%XX` escapes, and leaves `+` as it is.
pub(crate) fn unescape(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}
