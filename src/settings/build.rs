//! Builds each school by itself, so that a slip in one touches no other.

use std::{
    cell::LazyCell,
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
};

use super::{
    entry::{Entries, Entry, Name},
    error::{Error, Fault, quote},
    origins::Origins,
    problems::Problems,
    spelling::{Labels, letters},
};
use crate::{
    Issuer, School, Schools,
    deserialize::{self, Value},
    verifier::conflict::clashes,
};

/// What is right in the settings. They have schools or an issuer, never both.
#[derive(Default)]
pub(super) struct Settings {
    pub(super) schools: Schools,
    pub(super) issuer: Option<Issuer>,
}

pub(super) struct Builder<'a> {
    pub(super) origins: &'a Origins<'a>,
    pub(super) labels: &'a Labels,
    /// The client codes of the schools that must mention `require_signature`.
    pub(super) signed: &'a HashSet<String>,
    pub(super) problems: &'a mut Problems,
}

impl Builder<'_> {
    pub(super) fn build(mut self, entries: &Entries<'_>) -> Settings {
        let mut settings = Settings::default();
        match entries.get(&Name::Issuer) {
            Some(entry) => settings.issuer = self.convert(entry, deserialize::issuer),
            None => settings.schools = self.schools(entries),
        }
        settings
    }

    fn schools(&mut self, entries: &Entries<'_>) -> Schools {
        let origins = self.origins;
        let mut sound = Vec::new();
        let labels_by_code = LazyCell::new(|| labels_by_client_code(entries));
        for entry in entries.values() {
            // Calling such an entry "out of service" would suggest that a school had been stopped.
            if let Some(written) = entry.name.label()
                && entry.in_force("client_code").is_none()
                && let Some(fault) = self.unused_label(entry, written, &labels_by_code)
            {
                self.problems.add(|| origins.at_entry(entry, &fault));
            } else if let Some(school) = self.school(entry) {
                sound.push((entry, school));
            }
        }

        let mut clashing = BTreeMap::new();
        for clash in clashes(sound.iter().map(|(entry, school)| (*entry, school))) {
            for (entry, _) in clash.between {
                clashing.entry(entry.name).or_insert((entry, clash));
            }
        }
        for (entry, clash) in clashing.values() {
            self.reject(entry, || {
                let conflict = clash.in_words(|entry| entry.name.in_words());
                origins.at_entry(entry, &Fault::Invalid(conflict.to_string()))
            });
        }
        let out_of_service: BTreeSet<_> = clashing.into_keys().collect();
        sound.retain(|(entry, _)| !out_of_service.contains(&entry.name));
        Schools::of_distinct(sound.into_iter().map(|(_, school)| school))
    }

    /// Says why an entry with no client code is unused. Returns `None` for the table of a school that
    /// only lacks that field.
    fn unused_label(
        &self,
        entry: &Entry<'_>,
        written: &str,
        labels_by_code: &HashMap<String, &str>,
    ) -> Option<Fault> {
        if let Some(label) = labels_by_code.get(&letters(written)) {
            let (written, label) = (quote(written), quote(label));
            return Some(Fault::ClientCodeAsLabel { written, label });
        }
        entry.table.is_none().then(|| Fault::UnknownLabel {
            label: quote(written),
            settings: self.origins.file.place.clone(),
        })
    }

    fn school(&mut self, entry: &Entry<'_>) -> Option<School> {
        let origins = self.origins;
        let label = entry.name.label();
        if let Some((one, other)) = label.and_then(|label| self.labels.two_like(label)) {
            let fault = || Fault::LabelsAlike(quote(one), quote(other));
            self.reject(entry, || origins.at_entry(entry, &fault()));
            return None;
        }
        let school = self.convert(entry, deserialize::school)?;
        let was_signed = self.signed.contains(school.client_code());
        if was_signed && entry.in_force("require_signature").is_none() {
            self.problems.left_unsigned += 1;
            self.reject(entry, || origins.at_entry(entry, &Fault::LeftUnsigned));
            return None;
        }
        Some(school)
    }

    fn convert<T>(&mut self, entry: &Entry<'_>, convert: Converter<T>) -> Option<T> {
        let origins = self.origins;
        for setting in &entry.overrides {
            if let Err(fault) = &setting.value {
                self.reject(entry, || fault.at(&setting.place));
                return None;
            }
        }
        if let Some(conflict) = entry.conflict() {
            self.reject(entry, || origins.conflict_error(entry, &conflict));
            return None;
        }
        match convert(&entry.value()) {
            Ok(converted) => return Some(converted),
            Err(fault) => self.reject(entry, || origins.error_in(entry, fault)),
        }
        None
    }

    fn reject(&mut self, entry: &Entry<'_>, error: impl FnOnce() -> Error) {
        match entry.name {
            Name::Issuer => self.problems.add(error),
            name => self.problems.add_school(|| (name.in_words(), error())),
        }
    }
}

type Converter<T> = fn(&Value) -> Result<T, deserialize::Fault>;

/// Maps the letters of each client code to the label of its school.
fn labels_by_client_code<'a>(entries: &Entries<'a>) -> HashMap<String, &'a str> {
    let code_and_label = |entry: &Entry<'a>| {
        let code = entry.in_force("client_code")?.value();
        Some((letters(code.as_text().ok()?), entry.name.label()?))
    };
    entries.values().filter_map(code_and_label).collect()
}
