//! The settings file.

use std::path::Path;

use toml::de::DeTable;
use zeroize::Zeroizing;

use super::{
    error::{Error, Fault, place_of_file, quote},
    limits,
    overrides::{ISSUER, SCHOOLS},
    text::Text,
};

pub(super) struct SettingsFile {
    pub(super) place: String,
    text: Zeroizing<String>,
}

impl SettingsFile {
    /// Without a path, it is empty.
    pub(super) fn new(path: Option<&Path>, bytes: &[u8]) -> Result<Self, Error> {
        let Text { text, malformed_at } = Text::decode(bytes);
        let place = place_of_file(path);
        let file = Self { place, text };
        if let Some(offset) = malformed_at {
            return Err(Fault::NotText.at(&file.line_at(offset)));
        }
        Ok(file)
    }

    pub(super) fn parse(&self) -> Result<DeTable<'_>, Error> {
        if let Some((offset, excess)) = limits::first_excess(&self.text) {
            return Err(Fault::Excess(excess).at(&self.line_at(offset)));
        }
        let parsed = DeTable::parse(&self.text).map_err(|error| {
            // Its `Display` quotes the line, but its `message` does not.
            let mut cause = error.message().to_owned();
            let Some(span) = error.span() else {
                return Fault::Syntax(cause).at(&self.place);
            };
            let line = self.text.lines().nth(self.lines_before(span.start));
            if line.is_some_and(|line| !line.is_ascii()) {
                cause.push_str(". Check the line for curly quotes and no-break spaces");
            }
            Fault::Syntax(cause).at(&self.line_at(span.start))
        })?;
        let tables = parsed.into_inner();
        for name in tables.keys() {
            let place = || self.line_at(name.span().start);
            if ![SCHOOLS, ISSUER].contains(&name.get_ref().as_ref()) {
                return Err(Fault::UnknownTable(quote(name.get_ref())).at(&place()));
            }
            if name.get_ref() == ISSUER && tables.contains_key(SCHOOLS) {
                return Err(Fault::BothTables.at(&place()));
            }
        }
        Ok(tables)
    }

    pub(super) fn line_at(&self, offset: usize) -> String {
        format!("{}, line {}", self.place, self.line_number(offset))
    }

    pub(super) fn line_number(&self, offset: usize) -> usize {
        self.lines_before(offset) + 1
    }

    fn lines_before(&self, offset: usize) -> usize {
        let before = self.text.bytes().take(offset);
        before.filter(|&byte| byte == b'\n').count()
    }
}
