//! The payload: `clientCode&studentid&timestamp`.

use std::{ops::Range, sync::Arc};

use chrono::{DateTime, Utc};

use super::timestamp;
use crate::text::{encoding::BYTE_ORDER_MARK, scan::split_once};

pub(crate) const MAX_FIELD_LEN: usize = 128;
#[cfg(feature = "testing")]
pub(crate) const MAX_PAYLOAD_LEN: usize = 2 * (MAX_FIELD_LEN + "&".len()) + timestamp::LEN;

/// Builds the plain text that [`encrypt_token`](crate::encrypt_token) turns into a token.
///
/// A school's portal should usually call [`Issuer::link`](crate::Issuer::link) instead, which
/// builds the text, encrypts it and makes the link. The timestamp is in whole seconds: any fraction
/// of a second in `issued_at` is dropped.
///
/// ```
/// use bankmobile_sso::build_token;
///
/// let payload = build_token("some_university", "12345678", "2017-01-09T17:14:15Z".parse()?)?;
/// assert_eq!(payload, "some_university&12345678&01/09/2017 17:14:15");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// A [`PayloadError`] for anything a verifier could not read back: a field that breaks the rule
/// given at [`FieldError`], or a year outside 0 to 9999.
pub fn build_token(
    client_code: &str,
    student_id: &str,
    issued_at: DateTime<Utc>,
) -> Result<String, PayloadError> {
    check_client_code(client_code)?;
    check_field(student_id).map_err(PayloadError::StudentId)?;
    let timestamp = timestamp::write(issued_at).ok_or(PayloadError::YearOutOfRange)?;

    let mut payload =
        String::with_capacity(client_code.len() + student_id.len() + 2 + timestamp::LEN);
    for field in [client_code, student_id] {
        payload.push_str(field);
        payload.push('&');
    }
    payload.push_str(str::from_utf8(&timestamp).unwrap_or_default());
    Ok(payload)
}

/// The three fields of a well-formed payload.
pub(crate) struct Payload<'a> {
    text: &'a str,
    pub(crate) client_code: &'a str,
    student_id: &'a str,
    pub(crate) issued_at: DateTime<Utc>,
}

impl<'a> Payload<'a> {
    #[inline]
    pub(crate) fn parse(text: &'a str) -> Result<Self, PayloadError> {
        let (client_code, student_id, timestamp) =
            three_fields(text).ok_or_else(|| PayloadError::FieldCount {
                found: text.split('&').count(),
            })?;
        check_client_code(client_code)?;
        check_field(student_id).map_err(PayloadError::StudentId)?;
        let issued_at = timestamp::parse(timestamp.as_bytes()).ok_or(PayloadError::Timestamp)?;
        Ok(Self {
            text,
            client_code,
            student_id,
            issued_at,
        })
    }

    /// Copies the payload, so that it can outlive the buffer that it was decrypted into.
    pub(crate) fn to_owned(&self) -> OwnedPayload {
        let student_id_start = self.client_code.len() + 1;
        OwnedPayload {
            text: self.text.into(),
            student_id: student_id_start..student_id_start + self.student_id.len(),
            issued_at: self.issued_at,
        }
    }
}

/// A well-formed payload that owns its text. Clones share that text.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct OwnedPayload {
    text: Arc<str>,
    student_id: Range<usize>,
    pub(crate) issued_at: DateTime<Utc>,
}

#[expect(
    clippy::string_slice,
    reason = "`Payload::to_owned` puts the bounds at the `&` separators"
)]
impl OwnedPayload {
    pub(crate) fn text(&self) -> &Arc<str> {
        &self.text
    }

    pub(crate) fn client_code(&self) -> &str {
        &self.text[..self.student_id.start - 1]
    }

    pub(crate) fn student_id(&self) -> &str {
        &self.text[self.student_id.clone()]
    }
}

/// Returns the client code in the text of a well-formed payload.
pub(crate) fn client_code_in(text: &str) -> &str {
    three_fields(text).map_or(text, |(client_code, ..)| client_code)
}

/// Splits `text` at `&`. Returns `None` unless there are exactly three fields.
fn three_fields(text: &str) -> Option<(&str, &str, &str)> {
    let (client_code, rest) = split_once(text, *b"&")?;
    let (student_id, timestamp) = split_once(rest, *b"&")?;
    if split_once(timestamp, *b"&").is_some() {
        return None;
    }
    Some((client_code, student_id, timestamp))
}

pub(crate) fn check_client_code(client_code: &str) -> Result<(), PayloadError> {
    check_field(client_code).map_err(PayloadError::ClientCode)
}

/// Checks a client code or a student ID against the rule that [`FieldError`] describes.
#[inline]
pub(crate) fn check_field(field: &str) -> Result<(), FieldError> {
    if field.is_empty() {
        return Err(FieldError::Empty);
    }
    if field.len() > MAX_FIELD_LEN {
        return Err(FieldError::TooLong);
    }
    // Fast path: most fields are printable ASCII, which needs no UTF-8 decoding. Without this path,
    // making a link takes about 10% longer.
    if field
        .bytes()
        .all(|byte| byte.is_ascii_graphic() && byte != b'&')
    {
        return Ok(());
    }
    for character in field.chars() {
        match character {
            '&' => return Err(FieldError::Ampersand),
            BYTE_ORDER_MARK => return Err(FieldError::ByteOrderMark),
            _ if character.is_control() => return Err(FieldError::ControlCharacter),
            _ => {}
        }
    }
    if field.starts_with(char::is_whitespace) || field.ends_with(char::is_whitespace) {
        return Err(FieldError::OuterWhitespace);
    }
    Ok(())
}

/// Why a payload (`clientCode&studentid&timestamp`) or one of its fields is refused. The error
/// holds no part of the refused text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PayloadError {
    /// The client code is not a valid field. The [`FieldError`] says why.
    #[error("the client code {0}")]
    ClientCode(FieldError),
    /// The student ID is not a valid field. The [`FieldError`] says why.
    #[error("the student ID {0}")]
    StudentId(FieldError),
    /// The key's text was passed to [`Issuer::new`](crate::Issuer::new) as the client code.
    #[error(
        "the client code is the key, so every link would reveal the key: use the client code that \
         came with the key"
    )]
    KeyAsClientCode,
    /// When building a payload: the year does not fit the timestamp's four digits.
    #[error("the timestamp's year is outside 0 to 9999")]
    YearOutOfRange,
    /// When reading a payload: there are not exactly three fields.
    #[error("expected 3 fields joined by \"&\", found {found}")]
    #[non_exhaustive]
    FieldCount {
        /// How many fields there are.
        found: usize,
    },
    /// When reading a payload: the third field is not a valid date and time in exactly the form
    /// `MM/dd/yyyy HH:mm:ss`.
    #[error("the timestamp is not a valid date and time in the form MM/dd/yyyy HH:mm:ss")]
    Timestamp,
}

/// Why a client code or student ID is not a valid field of the payload.
///
/// A field is 1 to 128 bytes of UTF-8, with no `&`, no control character, no byte-order mark and no
/// white space at either end. Any such text is allowed. Fields are compared exactly as written: for
/// example, the ID `@00123456` keeps its `@` and its leading zeros.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FieldError {
    /// The field is empty.
    #[error("is empty")]
    Empty,
    /// The field is over 128 bytes.
    #[error("is longer than {MAX_FIELD_LEN} bytes")]
    TooLong,
    /// The field contains `&`. That separates the fields, and the protocol has no way to escape it.
    #[error("contains \"&\", which separates the fields")]
    Ampersand,
    /// The field contains a control character.
    #[error("contains a control character, such as a line break")]
    ControlCharacter,
    /// The field contains U+FEFF.
    #[error("contains a byte-order mark")]
    ByteOrderMark,
    /// The field starts or ends with white space.
    #[error("starts or ends with white space")]
    OuterWhitespace,
}
