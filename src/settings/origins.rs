//! Says where a value was set, and where a key was looked for.

use std::collections::HashMap;

use super::{
    entry::{Entry, Name},
    error::{place_of_key_file, place_of_variable},
    file::SettingsFile,
    overrides::{Override, Target},
};

/// The sources of one load.
pub(super) struct Origins<'a> {
    pub(super) file: &'a SettingsFile,
    pub(super) overrides: &'a [Override],
    /// Of several for one field, the last.
    pub(super) in_force: HashMap<&'a Target, &'a Override>,
    pub(super) has_file: bool,
    pub(super) has_key_folder: bool,
    pub(super) has_variables: bool,
}

impl Origins<'_> {
    /// It names no line. Counting lines for each of many schools would be slow.
    pub(super) fn source_of(&self, entry: &Entry<'_>, field: &str) -> &str {
        match self.in_force.get(&Target::new(entry.label(), field)) {
            Some(setting) => &setting.place,
            None => &self.file.place,
        }
    }

    /// For a field that is missing, that is each place that sets some other part of the entry.
    pub(super) fn place_of(&self, entry: &Entry<'_>, field: &str) -> String {
        let Some(value) = entry.field(field) else {
            return self.places_of(entry);
        };
        if value.span().is_empty() {
            return self.source_of(entry, field).to_owned();
        }
        let (start, table) = (value.span().start, entry.table.span().start);
        let place = self.file.line_at(start);
        match self.file.line_number(table) {
            line if line == self.file.line_number(start) => place,
            line => format!("{place}, in the table at line {line}"),
        }
    }

    fn places_of(&self, entry: &Entry<'_>) -> String {
        let mut places = Vec::new();
        if !entry.table.span().is_empty() {
            places.push(self.file.line_at(entry.table.span().start));
        }
        for setting in self.overrides {
            if setting.target.label.as_deref() == entry.label() {
                places.push(setting.place.clone());
            }
        }
        listed(&places)
    }

    /// Those that could have set it. Not every label can be part of every kind of name.
    pub(super) fn places_for_the_key(&self, entry: &Entry<'_>) -> String {
        let mut places = Vec::new();
        if self.has_file {
            places.push("the settings file".to_owned());
        }
        if matches!(entry.name, Name::Position(_)) {
            return listed(&places);
        }
        let target = Target::new(entry.label(), "key");
        let (file, variable) = (target.file_name(), target.variable_name());
        let is_a_file_name = Target::of_file(&file).is_some() && !file.contains('/');
        if self.has_key_folder && is_a_file_name {
            places.push(place_of_key_file(&file));
        }
        if self.has_variables && Target::of_variable(&variable) == Some(target) {
            places.push(place_of_variable(&variable));
        }
        listed(&places)
    }
}

/// Such as "a, b and c".
fn listed(items: &[String]) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        [others @ .., last] => format!("{} and {last}", others.join(", ")),
    }
}
