//! Builds each school by itself, so that a slip in one touches no other.

use std::{
    cell::LazyCell,
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
};

use super::{
    entry::{Entries, Entry, Name},
    error::{Error, ErrorKind, quote},
    labels::{Labels, normalize},
    locator::Locator,
    problems::Problems,
};
use crate::{
    Issuer, School, Schools,
    deserialize::{self, Value, ValueError},
    verifier::conflict::clashes,
};

/// What is right in the settings. They have schools or an issuer, never both.
#[derive(Default)]
pub(super) struct Settings {
    pub(super) schools: Schools,
    pub(super) issuer: Option<Issuer>,
}

pub(super) struct Builder<'a> {
    pub(super) locator: &'a Locator<'a>,
    pub(super) labels: &'a Labels,
    /// The client codes of the schools that must mention `require_signature`.
    pub(super) signed_codes: &'a HashSet<String>,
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
        let locator = self.locator;
        let mut valid = Vec::new();
        let labels_by_code = LazyCell::new(|| labels_by_client_code(entries));
        for entry in entries.values() {
            // Calling such an entry "out of service" would suggest that a school had been stopped.
            if let Some(written) = entry.name.label()
                && entry.effective("client_code").is_none()
                && let Some(kind) = self.unused_label(entry, written, &labels_by_code)
            {
                self.problems.add(|| locator.entry_error(entry, &kind));
            } else if let Some(school) = self.school(entry) {
                valid.push((entry, school));
            }
        }

        let mut clashing = BTreeMap::new();
        for clash in clashes(valid.iter().map(|(entry, school)| (*entry, school))) {
            for (entry, _) in clash.between {
                clashing.entry(entry.name).or_insert((entry, clash));
            }
        }
        for (entry, clash) in clashing.values() {
            self.reject(entry, || {
                let conflict = clash.in_words(|entry| entry.name.describe());
                locator.entry_error(entry, &ErrorKind::Invalid(conflict.to_string()))
            });
        }
        let out_of_service: BTreeSet<_> = clashing.into_keys().collect();
        valid.retain(|(entry, _)| !out_of_service.contains(&entry.name));
        Schools::of_distinct(valid.into_iter().map(|(_, school)| school))
    }

    /// Says why an entry with no client code is unused. Returns `None` for the table of a school that
    /// only lacks that field.
    fn unused_label(
        &self,
        entry: &Entry<'_>,
        written: &str,
        labels_by_code: &HashMap<String, &str>,
    ) -> Option<ErrorKind> {
        if let Some(label) = labels_by_code.get(&normalize(written)) {
            let (written, label) = (quote(written), quote(label));
            return Some(ErrorKind::ClientCodeAsLabel { written, label });
        }
        entry.table.is_none().then(|| ErrorKind::UnknownLabel {
            label: quote(written),
            settings: self.locator.file.location.clone(),
        })
    }

    fn school(&mut self, entry: &Entry<'_>) -> Option<School> {
        let locator = self.locator;
        let label = entry.name.label();
        if let Some((one, other)) = label.and_then(|label| self.labels.similar_pair(label)) {
            let kind = || ErrorKind::SimilarLabels(quote(one), quote(other));
            self.reject(entry, || locator.entry_error(entry, &kind()));
            return None;
        }
        let school = self.convert(entry, deserialize::school)?;
        let was_signed = self.signed_codes.contains(school.client_code());
        if was_signed && entry.effective("require_signature").is_none() {
            self.problems.signature_omitted_count += 1;
            self.reject(entry, || {
                locator.entry_error(entry, &ErrorKind::SignatureOmitted)
            });
            return None;
        }
        Some(school)
    }

    fn convert<T>(&mut self, entry: &Entry<'_>, convert: Converter<T>) -> Option<T> {
        let locator = self.locator;
        for setting in &entry.overrides {
            if let Err(kind) = &setting.value {
                self.reject(entry, || kind.at(&setting.location));
                return None;
            }
        }
        if let Some(conflict) = entry.conflict() {
            self.reject(entry, || locator.conflict_error(entry, &conflict));
            return None;
        }
        match convert(&entry.value()) {
            Ok(converted) => return Some(converted),
            Err(error) => self.reject(entry, || locator.value_error(entry, error)),
        }
        None
    }

    fn reject(&mut self, entry: &Entry<'_>, error: impl FnOnce() -> Error) {
        match entry.name {
            Name::Issuer => self.problems.add(error),
            name => self.problems.add_school(|| (name.describe(), error())),
        }
    }
}

type Converter<T> = fn(&Value) -> Result<T, ValueError>;

/// Maps the letters of each client code to the label of its school.
fn labels_by_client_code<'a>(entries: &Entries<'a>) -> HashMap<String, &'a str> {
    let code_and_label = |entry: &Entry<'a>| {
        let code = entry.effective("client_code")?.value();
        Some((normalize(code.as_text().ok()?), entry.name.label()?))
    };
    entries.values().filter_map(code_and_label).collect()
}
