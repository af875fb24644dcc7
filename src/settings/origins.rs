//! Says where a value was set, and where one that is missing was looked for.

use super::{
    entry::{Conflict, Entry, Name, Setting},
    error::{Error, Fault, listed, place_of_key_file, place_of_variable},
    file::SettingsFile,
    overrides::Target,
};
use crate::deserialize;

/// The sources of one load.
pub(super) struct Origins<'a> {
    pub(super) file: &'a SettingsFile,
    pub(super) has_file: bool,
    pub(super) has_key_folder: bool,
    pub(super) has_variables: bool,
}

impl Origins<'_> {
    pub(super) fn error_in(&self, entry: &Entry<'_>, fault: deserialize::Fault) -> Error {
        let field = fault.field();
        let words = fault.of(&entry.name.in_words(), &entry.value()).to_string();
        let (words, place) = match field.map(|field| (field, entry.in_force(field))) {
            Some((_, Some(setting))) => (words, self.place_of(entry, setting)),
            Some(("key", None)) => {
                let searched = self.places_for_the_key(entry);
                let words = format!("{words}. The key was looked for only in {searched}");
                (words, self.places_of(entry))
            }
            Some(_) if self.has_file && entry.table.is_none() => {
                let others = self.places_of(entry);
                let words = format!("{words}. Add its table here, or else remove {others}");
                (words, self.file.place.clone())
            }
            Some(_) => (words, self.places_of(entry)),
            None => (words, self.place_of_the_table(entry).unwrap_or_default()),
        };
        Fault::Invalid(words).at(&place)
    }

    pub(super) fn conflict_error(&self, entry: &Entry<'_>, conflict: &Conflict<'_>) -> Error {
        let other = self.place_of(entry, conflict.in_force);
        let fault = match conflict.field {
            "require_signature" => Fault::SignatureConflict(other),
            field => Fault::KeyConflict { field, other },
        };
        fault.at(&self.place_of(entry, conflict.overridden))
    }

    pub(super) fn at_entry(&self, entry: &Entry<'_>, fault: &Fault) -> Error {
        fault.at(&self.places_of(entry))
    }

    fn place_of(&self, entry: &Entry<'_>, setting: Setting<'_>) -> String {
        let start = match setting {
            Setting::InTheFile(item) => item.span().start,
            Setting::Override(setting) => return setting.place.clone(),
        };
        let place = self.file.line_at(start);
        let table = entry.table.map_or(start, |table| table.span().start);
        match self.file.line_number(table) {
            line if line == self.file.line_number(start) => place,
            line => format!("{place}, in the table at line {line}"),
        }
    }

    /// Each place that sets some part of the entry.
    fn places_of(&self, entry: &Entry<'_>) -> String {
        let mut places = Vec::from_iter(self.place_of_the_table(entry));
        places.extend(entry.overrides.iter().map(|setting| setting.place.clone()));
        listed(&places)
    }

    fn place_of_the_table(&self, entry: &Entry<'_>) -> Option<String> {
        Some(self.file.line_at(entry.table?.span().start))
    }

    /// Those that could have set it. Not every label can be part of every kind of name.
    fn places_for_the_key(&self, entry: &Entry<'_>) -> String {
        let mut places = Vec::new();
        if self.has_file {
            places.push("the settings file".to_owned());
        }
        let target = match entry.name {
            Name::Issuer => Target::new(None, "key"),
            Name::Label(label) => Target::new(Some(label), "key"),
            Name::Position(_) => return listed(&places),
        };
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
