//! Builds the schools or the issuer. The input is one [`Entry`] for each, which holds its settings
//! from all sources. Each school is built separately, so that a mistake in one does not affect the
//! others.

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

/// The valid part of the settings: schools or an issuer, never both.
#[derive(Default)]
pub(super) struct Settings {
    pub(super) schools: Schools,
    pub(super) issuer: Option<Issuer>,
}

/// Converts each [`Entry`] (the settings of one school or issuer) into part of [`Settings`].
/// Records invalid entries in `problems`.
pub(super) struct Builder<'a> {
    pub(super) locator: &'a Locator<'a>,
    pub(super) labels: &'a Labels,
    /// The client codes of the schools that required signatures before this reload. Such a school
    /// is refused if `require_signature` is now missing, so that a half-written file cannot turn
    /// signatures off. Empty on a first load.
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

    /// Builds every school that is valid and shares no client code or key with another school.
    fn schools(&mut self, entries: &Entries<'_>) -> Schools {
        let locator = self.locator;
        let mut valid = Vec::new();
        let labels_by_code = LazyCell::new(|| labels_by_client_code(entries));
        for entry in entries.values() {
            // A mistyped label, as in the key file `schools.esat.key`, creates an entry that has no
            // client code. Report such an entry as an unused setting. Reporting it as a school that
            // is "out of service" would wrongly suggest that links are being refused.
            if let Some(written) = entry.name.label()
                && entry.effective("client_code").is_none()
                && let Some(kind) = self.unused_label(entry, written, &labels_by_code)
            {
                self.problems.add(|| locator.entry_error(entry, &kind));
            } else if let Some(school) = self.school(entry) {
                valid.push((entry, school));
            }
        }

        // If two schools share a client code or a key, leave out both, because the mistake could be
        // in either.
        let mut clashing = BTreeMap::new();
        for clash in clashes(valid.iter().map(|(entry, school)| (*entry, school))) {
            for (entry, _) in clash.between {
                clashing.entry(entry.name).or_insert((entry, clash));
            }
        }
        for (entry, clash) in clashing.values() {
            self.reject(entry, || {
                let conflict = clash.describe(|entry| entry.name.describe());
                locator.entry_error(entry, &ErrorKind::Invalid(conflict.to_string()))
            });
        }
        let out_of_service: BTreeSet<_> = clashing.into_keys().collect();
        valid.retain(|(entry, _)| !out_of_service.contains(&entry.name));
        Schools::from_iter_unchecked(valid.into_iter().map(|(_, school)| school))
    }

    /// Checks whether an entry with no client code comes from a wrong label, and if so returns the
    /// error. `written` is the entry's label. It is wrong if it is really another school's client
    /// code, or if the settings file has no table with that label.
    ///
    /// `None` means that the entry is a real school whose `client_code` is missing.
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

    /// Builds one school, or records why it cannot be served and returns `None`.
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

    /// Merges the sources of `entry`, and passes the result to `convert`. Records a problem and
    /// returns `None` if an override is unreadable, two sources conflict, or a value is invalid.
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

    /// Records that `entry` is invalid. `error` is called only if the problem will be shown.
    fn reject(&mut self, entry: &Entry<'_>, error: impl FnOnce() -> Error) {
        match entry.name {
            Name::Issuer => self.problems.add(error),
            name => self.problems.add_school(|| (name.describe(), error())),
        }
    }
}

/// Builds a school or an issuer from its table of fields.
type Converter<T> = fn(&Value) -> Result<T, ValueError>;

/// Maps each [normalized](normalize) client code to the label of its school.
fn labels_by_client_code<'a>(entries: &Entries<'a>) -> HashMap<String, &'a str> {
    let code_and_label = |entry: &Entry<'a>| {
        let code = entry.effective("client_code")?.value();
        Some((normalize(code.as_text().ok()?), entry.name.label()?))
    };
    entries.values().filter_map(code_and_label).collect()
}
