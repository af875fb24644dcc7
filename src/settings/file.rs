//! The settings file.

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

pub(super) type Item<'a> = Spanned<DeValue<'a>>;

pub(super) struct SettingsFile {
    pub(super) location: String,
    text: Zeroizing<String>,
}

impl SettingsFile {
    /// Without a path, it is empty.
    pub(super) fn new(path: Option<&Path>, bytes: &[u8]) -> Result<Self, Error> {
        // TOML starts with an ASCII character or a byte-order mark, so two bytes show its encoding.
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

    pub(super) fn parse(&self) -> Result<DeTable<'_>, Error> {
        if let Some((offset, limit)) = limits::first_exceeded(&self.text) {
            return Err(ErrorKind::LimitError(limit).at(&self.line_at(offset)));
        }
        let parsed = DeTable::parse(&self.text).map_err(|error| {
            // Its `Display` quotes the line, but its `message` does not.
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

    /// Finds what is neither a school nor a portal's issuer, and so is not read.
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

    pub(super) fn line_at(&self, offset: usize) -> String {
        format!("{}, line {}", self.location, self.line_number(offset))
    }

    pub(super) fn line_number(&self, offset: usize) -> usize {
        let before = self.text.bytes().take(offset);
        1 + before.filter(|&byte| byte == b'\n').count()
    }
}

/// The parser's deserializer needs a copy of what it reads. A copy of its tables can take a
/// gigabyte, so it gets only what is inside them.
pub(super) fn value_of(item: &Item<'_>) -> Value {
    match item.get_ref() {
        DeValue::Table(table) => {
            let fields = table.iter();
            let fields = fields.map(|(name, item)| (Value::text(name.get_ref()), value_of(item)));
            Value::Table(fields.collect())
        }
        DeValue::Array(items) => Value::List(items.iter().map(value_of).collect()),
        // Only a number can fail.
        _ => {
            Value::deserialize(ValueDeserializer::from(item.clone())).unwrap_or(Value::OUT_OF_RANGE)
        }
    }
}
