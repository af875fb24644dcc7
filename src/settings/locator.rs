//! Adds locations to errors: where a wrong value was set, or where a missing one was looked for.

use super::{
    entry::{Conflict, Entry, Name, Setting},
    error::{Error, ErrorKind, describe_key_file, describe_variable, join_with_and},
    file::SettingsFile,
    overrides::Target,
};
use crate::deserialize::ValueError;

/// Adds a location (a line, a key file or a variable) to each error. It records which sources the
/// load used, so that a message never mentions an unused source.
pub(super) struct Locator<'a> {
    pub(super) file: &'a SettingsFile,
    /// Whether there is a settings file. If not, `file` is empty.
    pub(super) has_file: bool,
    pub(super) has_key_folder: bool,
    /// Whether variables were read. False after `with_variables([])`.
    pub(super) has_variables: bool,
}

impl Locator<'_> {
    /// Returns the error for a wrong or missing field of `entry`, prefixed with the line, key file
    /// or variable to fix.
    pub(super) fn value_error(&self, entry: &Entry<'_>, error: ValueError) -> Error {
        let field = error.field();
        let error = error.in_entry(&entry.name.describe(), &entry.value());
        let mut advice = String::new();
        let location = match field.map(|field| (field, entry.effective(field))) {
            Some((_, Some(setting))) => self.locate_setting(entry, setting),
            Some(("key", None)) => {
                let searched = self.searched_key_locations(entry);
                advice = format!(". The key was looked for only in {searched}");
                self.locate_entry(entry)
            }
            Some(_) if self.has_file && entry.table.is_none() => {
                let overrides = self.locate_entry(entry);
                advice = format!(". Add its table here, or else remove {overrides}");
                self.file.location.clone()
            }
            Some(_) => self.locate_entry(entry),
            None => self.locate_table(entry).unwrap_or_default(),
        };
        ErrorKind::Invalid(format!("{error}{advice}")).at(&location)
    }

    /// Returns the error for a forbidden override. The message names both sources.
    pub(super) fn conflict_error(&self, entry: &Entry<'_>, conflict: &Conflict<'_>) -> Error {
        let other = self.locate_setting(entry, conflict.effective);
        let kind = match conflict.field {
            "require_signature" => ErrorKind::SignatureConflict(other),
            field => ErrorKind::KeyConflict { field, other },
        };
        kind.at(&self.locate_setting(entry, conflict.overridden))
    }

    /// Returns an error about a whole school or issuer. The message starts by listing every source
    /// that sets part of `entry`: its table in the settings file, its key files and its variables.
    pub(super) fn entry_error(&self, entry: &Entry<'_>, kind: &ErrorKind) -> Error {
        kind.at(&self.locate_entry(entry))
    }

    /// Says where `setting` was set: in a key file, in a variable, or on a line of the settings
    /// file. For a line, also gives the first line of the enclosing table, if that is a different
    /// line.
    fn locate_setting(&self, entry: &Entry<'_>, setting: Setting<'_>) -> String {
        let start = match setting {
            Setting::InFile(item) => item.span().start,
            Setting::Override(setting) => return setting.location.clone(),
        };
        let location = self.file.line_at(start);
        let table = entry.table.map_or(start, |table| table.span().start);
        match self.file.line_number(table) {
            line if line == self.file.line_number(start) => location,
            line => format!("{location}, in the table at line {line}"),
        }
    }

    /// Names every source that sets some part of `entry`.
    fn locate_entry(&self, entry: &Entry<'_>) -> String {
        let mut locations = Vec::from_iter(self.locate_table(entry));
        for setting in &entry.overrides {
            locations.push(setting.location.clone());
        }
        join_with_and(&locations)
    }

    /// Names the line where the entry's table starts, or returns `None` if it has no table.
    fn locate_table(&self, entry: &Entry<'_>) -> Option<String> {
        Some(self.file.line_at(entry.table?.span().start))
    }

    /// Lists the places where the loader looked for this school's or issuer's key. Omits the key
    /// file or the variable if no such name can refer to the school. For example, no variable can
    /// refer to a school with the label `East`, because variable names are read in lower case.
    fn searched_key_locations(&self, entry: &Entry<'_>) -> String {
        let mut locations = Vec::new();
        if self.has_file {
            locations.push("the settings file".to_owned());
        }
        let target = match entry.name {
            Name::Issuer => Target::new(None, "key"),
            Name::Label(label) => Target::new(Some(label), "key"),
            Name::Position(_) => return join_with_and(&locations),
        };
        let (file, variable) = (target.file_name(), target.variable_name());
        let is_file_name = Target::of_file(&file).is_some() && !file.contains('/');
        if self.has_key_folder && is_file_name {
            locations.push(describe_key_file(&file));
        }
        if self.has_variables && Target::of_variable(&variable) == Some(target) {
            locations.push(describe_variable(&variable));
        }
        join_with_and(&locations)
    }
}
