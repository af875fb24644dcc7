//! The link's parameters.

use std::{borrow::Cow, fmt, iter};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::{
    error::TokenError,
    payload::MAX_FIELD_LEN,
    scan::{after_last, split_once},
};

pub(crate) const MAX_LINK_LEN: usize = 8 * 1024;
pub(crate) const MAX_TOKEN_LEN: usize = 1024;

const ENCODED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// What ends one part of a link and starts the next. The `;` covers `&amp;` and every other HTML
/// spelling of `&`; the last three are what mail and markup put around a link.
const SEPARATORS: [u8; 7] = *b"?#&;<>\"";

/// A parameter of the link. `Display` gives its name there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Parameter {
    /// `token`
    Token,
    /// `clientcode`
    ClientCode,
    /// `sig`, which only signed links have.
    Signature,
}

impl Parameter {
    const ALL: [Self; 3] = [Self::Token, Self::ClientCode, Self::Signature];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Token => "token",
            Self::ClientCode => "clientcode",
            Self::Signature => "sig",
        }
    }

    pub(crate) fn max_len(self) -> usize {
        match self {
            Self::Token => MAX_TOKEN_LEN,
            Self::ClientCode | Self::Signature => MAX_FIELD_LEN,
        }
    }

    /// Refuses a decoded value that is blank or over the limit.
    pub(crate) fn check(self, value: &str) -> Result<(), TokenError> {
        if value.len() > self.max_len() {
            Err(TokenError::ParameterTooLong(self))
        } else if value.trim_start().is_empty() {
            Err(TokenError::MissingParameter(self))
        } else {
            Ok(())
        }
    }
}

impl fmt::Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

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
        Found::in_link(link).reading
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

/// The decoded value of each parameter of a link, or why there is no usable one.
pub(crate) struct Values {
    pub(crate) token: Result<String, TokenError>,
    pub(crate) client_code: Result<String, TokenError>,
    #[cfg_attr(not(feature = "signed"), expect(dead_code))]
    pub(crate) signature: Result<String, TokenError>,
}

impl Values {
    pub(crate) fn from_link(link: &str) -> Self {
        let found = Found::in_link(link);
        Self {
            token: found.token.decode(Parameter::Token),
            client_code: found.client_code.decode(Parameter::ClientCode),
            signature: found.signature.decode(Parameter::Signature),
        }
    }
}

/// What one reading finds in a link.
struct Found<'l> {
    #[cfg_attr(not(feature = "diagnose"), expect(dead_code))]
    reading: Reading,
    token: Seen<'l>,
    client_code: Seen<'l>,
    signature: Seen<'l>,
}

impl<'l> Found<'l> {
    /// A link that has both its parameters in plain sight is never read in the other way.
    fn in_link(link: &'l str) -> Self {
        let found = Self::by(Reading::Plain, link);
        if found.has_token_and_client_code() {
            return found;
        }
        Self::by(Reading::AfterEscapedMark, link)
    }

    fn by(reading: Reading, link: &'l str) -> Self {
        let mut found = Self {
            reading,
            token: Seen::Never,
            client_code: Seen::Never,
            signature: Seen::Never,
        };
        for (parameter, value) in parameters(link, reading) {
            let seen = match parameter {
                Parameter::Token => &mut found.token,
                Parameter::ClientCode => &mut found.client_code,
                Parameter::Signature => &mut found.signature,
            };
            *seen = match seen {
                Seen::Never => Seen::Once(value),
                Seen::Once(_) | Seen::Repeatedly => Seen::Repeatedly,
            };
        }
        found
    }

    fn has_token_and_client_code(&self) -> bool {
        self.token != Seen::Never && self.client_code != Seen::Never
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Seen<'l> {
    Never,
    /// With its value, still encoded.
    Once(&'l str),
    Repeatedly,
}

impl Seen<'_> {
    fn decode(self, parameter: Parameter) -> Result<String, TokenError> {
        match self {
            Self::Never => Err(TokenError::MissingParameter(parameter)),
            Self::Repeatedly => Err(TokenError::RepeatedParameter(parameter)),
            Self::Once(encoded) => {
                let value = decode(encoded);
                parameter.check(&value)?;
                Ok(value.into_owned())
            }
        }
    }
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
