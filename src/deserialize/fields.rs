//! Looks up the fields of one school or issuer, and defines the errors for their values.

use super::value::{Value, WrongType};
use crate::text::{quotes::has_quotes, template::is_template};
use crate::{KeyError, LandingUrlError, PayloadError, SchoolConflict, redact};

/// The fields whose values are keys.
pub(crate) const KEY_FIELDS: &[&str] = &["key", "extra_keys"];

/// The names and values in the table of one school or issuer.
pub(super) struct Fields<'a>(&'a [(Value, Value)]);

impl<'a> Fields<'a> {
    /// Checks that `table` is a table, and that all of its field names are in `known`.
    pub(super) fn new(table: &'a Value, known: &'static [&str]) -> Result<Self, ValueError> {
        let fields = table.as_table()?;
        for (name, _) in fields {
            let not_text = |error| ValueError::Type(error).at("a field's name");
            check_field_name(name.as_text().map_err(not_text)?, known)?;
        }
        Ok(Self(fields))
    }

    /// Returns every value for `name`. Some formats, such as JSON, allow a name to be repeated.
    fn all(&self, name: &str) -> impl Iterator<Item = &Value> {
        self.0
            .iter()
            .filter(move |(field, _)| field.as_text().is_ok_and(|field| field == name))
            .map(|(_, value)| value)
    }

    /// Converts the field `name`, or returns `None` if it is absent.
    ///
    /// Refuses a repeated field. Also refuses text that has quotes around it, contains a comment,
    /// or is an unfilled template such as `${CODE}`. Such text means that a shell, a `.env` parser
    /// or a deployment tool did not process the value as the operator expected.
    pub(super) fn optional<T>(
        &self,
        name: &'static str,
        convert: impl FnOnce(&Value) -> Result<T, ValueError>,
    ) -> Result<Option<T>, ValueError> {
        let mut values = self.all(name);
        let Some(value) = values.next() else {
            return Ok(None);
        };
        let converted = match value.as_text() {
            _ if values.next().is_some() => Err(ValueError::RepeatedField),
            // Skip the three checks below for keys. The key parser allows quotes and comments, and
            // reports other mistakes itself.
            _ if KEY_FIELDS.contains(&name) => convert(value),
            Ok(text) if has_quotes(text) => Err(ValueError::Quotes),
            Ok(text) if has_comment(text) => Err(ValueError::Comment),
            Ok(text) if is_template(text) => Err(ValueError::Template),
            _ => convert(value),
        };
        converted.map(Some).map_err(|error| error.in_field(name))
    }

    /// Like [`optional`](Self::optional), but an absent field is an error.
    pub(super) fn required<T>(
        &self,
        name: &'static str,
        convert: impl FnOnce(&Value) -> Result<T, ValueError>,
    ) -> Result<T, ValueError> {
        self.optional(name, convert)?
            .ok_or_else(|| ValueError::Missing.in_field(name))
    }
}

/// Whether `text` seems to contain a comment: a word that starts with `#`, `;` or `//`. There are
/// two exceptions: a number such as `#2`, and `#{`, which starts a template.
fn has_comment(text: &str) -> bool {
    text.split_whitespace()
        .any(|word| match word.strip_prefix('#') {
            Some(rest) => rest.parse::<u32>().is_err() && !rest.starts_with('{'),
            None => word.starts_with(';') || word.starts_with("//"),
        })
}

pub(crate) fn check_field_name(name: &str, known: &'static [&str]) -> Result<(), ValueError> {
    if known.contains(&name) {
        return Ok(());
    }
    Err(ValueError::UnknownField(quotable(name).to_owned(), known))
}

/// Returns `text` for use in a message. If `text` is long or could be a key, returns a notice such
/// as `[withheld: too long]` instead.
pub(super) fn quotable(text: &str) -> &str {
    redact::notice_for(text).unwrap_or(text)
}

/// Why a value cannot be used. No variant holds text that could be a key.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ValueError {
    /// An error with its context in front, such as `school "east"` or `item 2`.
    #[error("{0}: {1}")]
    At(String, Box<ValueError>),
    /// An error in the named field.
    #[error("{0}: {1}")]
    InField(&'static str, Box<ValueError>),
    #[error("this field is missing")]
    Missing,
    #[error("this field is given more than once")]
    RepeatedField,
    #[error("two entries have this name")]
    RepeatedEntry,
    #[error("unknown field ({:?}): the fields are {}", .0, .1.join(", "))]
    UnknownField(String, &'static [&'static str]),
    #[error("this needs bankmobile-sso to be built with the feature \"signed\"")]
    NeedsSigned,
    #[error(
        "it is the specification's public sample key or another placeholder, so anyone can make \
         its links: use the school's real key, or generate one with the program new_key"
    )]
    PlaceholderKey,
    #[error(
        "the maximum is {0}, and the unit is seconds: lower the value. Only Rust code can set a \
         higher one"
    )]
    TooManySeconds(u64),
    #[error(
        "it must be 1 or more. To block all of a school's links, replace its key or remove the \
         school. With 0, a link dated in the future would still work"
    )]
    ZeroMaxAge,
    #[error("it has quotes around it, which are read as part of the value: remove them")]
    Quotes,
    #[error("it seems to have a comment, which is read as part of the value: remove it")]
    Comment,
    #[error("it looks like a template that was not filled in: replace it with the real value")]
    Template,
    #[error(transparent)]
    Type(#[from] WrongType),
    #[error(transparent)]
    Key(#[from] KeyError),
    #[error(transparent)]
    ClientCode(#[from] PayloadError),
    #[error(transparent)]
    LandingUrl(#[from] LandingUrlError),
    #[error(transparent)]
    Conflict(#[from] SchoolConflict),
}

impl ValueError {
    /// Puts `context` in front of the message.
    pub(super) fn at(self, context: impl Into<String>) -> Self {
        Self::At(context.into(), Box::new(self))
    }

    /// Prefixes the message with `name`, the name of a school or issuer. Also adds the client code,
    /// if the table `entry` has one. An example prefix is `school "east" ("some_university")`.
    pub(crate) fn in_entry(self, name: &str, entry: &Value) -> Self {
        let fields = Fields(entry.as_table().unwrap_or_default());
        let mut client_codes = fields.all("client_code");
        match client_codes.find_map(|code| code.as_text().ok()) {
            Some(code) => self.at(format!("{name} ({:?})", quotable(code))),
            None => self.at(name),
        }
    }

    fn in_field(self, name: &'static str) -> Self {
        Self::InField(name, Box::new(self))
    }

    /// Returns the name of the field that is wrong or missing, if the error is about a known field.
    #[cfg(feature = "settings")]
    pub(crate) fn field(&self) -> Option<&'static str> {
        match self {
            Self::InField(name, _) => Some(name),
            _ => None,
        }
    }
}
