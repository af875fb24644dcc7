//! Decodes and parses the settings file, and maps its byte offsets to line numbers.

use std::path::Path;

use serde::Deserialize;
use toml::{
    Spanned,
    de::{DeTable, DeValue, ValueDeserializer},
};
use zeroize::Zeroizing;

use super::{
    error::{Error, ErrorKind, describe_file, quote},
    limits,
    overrides::{ISSUER, SCHOOLS},
    problems::Problems,
    text::Text,
};
use crate::{
    deserialize::{self, Value},
    text::encoding::Encoding,
};

/// A TOML value, with its position in the file.
pub(super) type Item<'a> = Spanned<DeValue<'a>>;

/// The decoded settings file. The text may hold keys, so it is wiped on drop.
pub(super) struct SettingsFile {
    /// How a message names the file, such as `the settings file "sso.toml"`.
    pub(super) location: String,
    text: Zeroizing<String>,
}

impl SettingsFile {
    /// Decodes `bytes` as UTF-8 or UTF-16. If there is no settings file, `path` is `None` and
    /// `bytes` is empty.
    pub(super) fn new(path: Option<&Path>, bytes: &[u8]) -> Result<Self, Error> {
        // TOML starts with an ASCII character or a byte-order mark, so the first two bytes are
        // enough to tell UTF-8 from UTF-16.
        let encoding = Encoding::detect(bytes.get(..2).unwrap_or(bytes));
        let Text { text, malformed_at } = Text::decode_as(bytes, encoding);
        let location = describe_file(path);
        let file = Self { location, text };
        if let Some(offset) = file.text.find('\0') {
            return Err(ErrorKind::MixedEncodings.at(&file.line_at(offset)));
        }
        if let Some(offset) = malformed_at {
            return Err(ErrorKind::NotText.at(&file.line_at(offset)));
        }
        Ok(file)
    }

    /// Checks the size limits, and then parses the text as TOML.
    pub(super) fn parse(&self) -> Result<DeTable<'_>, Error> {
        if let Some((offset, limit)) = limits::first_exceeded(&self.text) {
            return Err(ErrorKind::LimitError(limit).at(&self.line_at(offset)));
        }
        let parsed = DeTable::parse(&self.text).map_err(|error| {
            // Use `message`, because the error's `Display` quotes the line, which may hold a key.
            let mut cause = error.message().to_owned();
            let Some(span) = error.span() else {
                return ErrorKind::Syntax(cause).at(&self.location);
            };
            let line = self.text.lines().nth(self.line_number(span.start) - 1);
            if line.is_some_and(|line| !line.is_ascii()) {
                cause.push_str(". Check the line for curly quotes and no-break spaces");
            }
            ErrorKind::Syntax(cause).at(&self.line_at(span.start))
        })?;
        Ok(parsed.into_inner())
    }

    /// Reports the top-level items that will not be read: an unknown name, an `issuer` in a file
    /// that also has `schools`, or a `schools` that is neither a table nor a list.
    pub(super) fn check_top_level(&self, tables: &DeTable<'_>, problems: &mut Problems) {
        for (name, item) in tables {
            let at_its_line = |kind: ErrorKind| kind.at(&self.line_at(name.span().start));
            let is_collection = item.get_ref().is_table() || item.get_ref().is_array();
            match name.get_ref().as_ref() {
                ISSUER if tables.contains_key(SCHOOLS) => {
                    problems.add(|| at_its_line(ErrorKind::BothTables));
                }
                SCHOOLS if !is_collection => {
                    if let Err(error) = deserialize::schools(&value_of(item)) {
                        problems.add(|| at_its_line(ErrorKind::Invalid(error.to_string())));
                    }
                }
                ISSUER | SCHOOLS => {}
                other => problems.add(|| at_its_line(ErrorKind::UnknownTable(quote(other)))),
            }
        }
    }

    /// Names the file and the line that contains the byte at `offset`, for a message.
    pub(super) fn line_at(&self, offset: usize) -> String {
        format!("{}, line {}", self.location, self.line_number(offset))
    }

    /// Returns the line of the byte at `offset`, counting from 1. This scans the text, so call it
    /// only for errors that will be shown.
    pub(super) fn line_number(&self, offset: usize) -> usize {
        let before = self.text.bytes().take(offset);
        1 + before.filter(|&byte| byte == b'\n').count()
    }
}

/// Converts a TOML item to a [`Value`].
///
/// Tables and arrays are converted here, and only scalars go through the `toml` crate's
/// deserializer. That deserializer needs its own copy of the item, and copying a large table can
/// take a gigabyte.
pub(super) fn value_of(item: &Item<'_>) -> Value {
    match item.get_ref() {
        DeValue::Table(table) => {
            let fields = table.iter();
            let fields = fields.map(|(name, item)| (Value::text(name.get_ref()), value_of(item)));
            Value::Table(fields.collect())
        }
        DeValue::Array(items) => Value::List(items.iter().map(value_of).collect()),
        // Deserializing a scalar fails only for a number that is out of range.
        _ => {
            Value::deserialize(ValueDeserializer::from(item.clone())).unwrap_or(Value::OUT_OF_RANGE)
        }
    }
}
