//! Says where a value was set, and where a key was looked for.

use super::{
    entry::{Entry, Name},
    error::{listed, place_of_key_file, place_of_variable},
    file::SettingsFile,
    overrides::{Override, Target},
};

/// The sources of one load.
pub(super) struct Origins<'a> {
    pub(super) file: &'a SettingsFile,
    pub(super) overrides: &'a [Override],
    pub(super) has_file: bool,
    pub(super) has_key_folder: bool,
    pub(super) has_variables: bool,
}

impl Origins<'_> {
    /// For a field that is missing, that is each place that sets some other part of the entry.
    pub(super) fn place_of(&self, entry: &Entry<'_>, field: &str) -> String {
        let Some(value) = entry.field(field) else {
            return self.places_of(entry);
        };
        let target = Target::new(entry.label(), field);
        if let Some(in_force) = self.overrides.iter().rfind(|one| one.target == target) {
            return in_force.place.clone();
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
        if matches!(entry.name, Name::InAList) {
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
