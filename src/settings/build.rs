//! Builds each school by itself, so that a slip in one touches no other.

use std::{
    cell::LazyCell,
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
};

use super::{
    entry::{Conflict, Entries, Entry, Name},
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
    pub(super) origins: Origins<'a>,
    pub(super) labels: &'a Labels,
    /// The client codes of the schools that must mention `require_signature`.
    pub(super) signed: &'a HashSet<String>,
}

/// What is wrong with one entry. Finding its line takes a pass over the file, so that waits.
enum Flaw<'a> {
    LabelsAlike(&'a str, &'a str),
    Unreadable(&'a Fault, &'a str),
    Invalid(deserialize::Fault),
    Conflict(Conflict<'a>),
    LeftUnsigned,
}

impl<'a> Builder<'a> {
    pub(super) fn build(&self, entries: &Entries<'a>, problems: &mut Problems) -> Settings {
        let mut settings = Settings::default();
        let Some(entry) = entries.get(&Name::Issuer) else {
            settings.schools = self.schools(entries, problems);
            return settings;
        };
        match read(entry, deserialize::issuer) {
            Ok(issuer) => settings.issuer = Some(issuer),
            Err(flaw) => problems.add(|| self.explain(entry, flaw)),
        }
        settings
    }

    fn schools(&self, entries: &Entries<'a>, problems: &mut Problems) -> Schools {
        let (mut sound, mut schools) = (Vec::new(), Vec::new());
        let labels_by_code = LazyCell::new(|| labels_by_client_code(entries));
        for entry in entries.values() {
            // Calling such an entry "out of service" would suggest that a school had been stopped.
            if let Some(written) = entry.name.label()
                && entry.in_force("client_code").is_none()
                && let Some(fault) = self.unused_label(entry, written, &labels_by_code)
            {
                problems.add(|| fault.at(&self.origins.places_of(entry)));
                continue;
            }
            match self.school(entry) {
                Ok(school) => {
                    sound.push(entry);
                    schools.push(school);
                }
                Err(flaw) => {
                    problems.left_unsigned += usize::from(matches!(flaw, Flaw::LeftUnsigned));
                    problems.add_school(|| (entry.name.in_words(), self.explain(entry, flaw)));
                }
            }
        }

        let mut clashing = BTreeMap::new();
        for clash in clashes(sound.iter().copied().zip(&schools)) {
            for (entry, _) in clash.between {
                clashing.entry(entry.name).or_insert((entry, clash));
            }
        }
        for (name, (entry, clash)) in &clashing {
            problems.add_school(|| {
                let conflict = clash.in_words(|entry| entry.name.in_words());
                let place = self.origins.places_of(entry);
                (
                    name.in_words(),
                    Fault::Invalid(conflict.to_string()).at(&place),
                )
            });
        }
        let out_of_service: BTreeSet<_> = clashing.into_keys().collect();
        let all = sound.into_iter().zip(schools);
        let served = all.filter(|(entry, _)| !out_of_service.contains(&entry.name));
        Schools::of_distinct(served.map(|(_, school)| school))
    }

    /// Says why an entry with no client code is unused. Returns `None` for the table of a school that
    /// only lacks that field.
    fn unused_label(
        &self,
        entry: &Entry<'_>,
        written: &str,
        labels_by_code: &HashMap<String, &str>,
    ) -> Option<Fault> {
        match labels_by_code.get(&letters(written)) {
            Some(label) => Some(Fault::ClientCodeAsLabel {
                written: quote(written),
                label: quote(label),
            }),
            None if entry.table.is_none() => Some(Fault::UnknownLabel {
                label: quote(written),
                settings: self.origins.file.place.clone(),
            }),
            None => None,
        }
    }

    fn school(&self, entry: &Entry<'a>) -> Result<School, Flaw<'a>> {
        if let Name::Label(label) = entry.name
            && let Some((one, other)) = self.labels.two_like(label)
        {
            return Err(Flaw::LabelsAlike(one, other));
        }
        let school = read(entry, deserialize::school)?;
        if self.signed.contains(school.client_code())
            && entry.in_force("require_signature").is_none()
        {
            return Err(Flaw::LeftUnsigned);
        }
        Ok(school)
    }

    fn explain(&self, entry: &Entry<'_>, flaw: Flaw<'_>) -> Error {
        let origins = &self.origins;
        match flaw {
            Flaw::LabelsAlike(one, other) => {
                Fault::LabelsAlike(quote(one), quote(other)).at(&origins.places_of(entry))
            }
            Flaw::Unreadable(fault, place) => fault.at(place),
            Flaw::Invalid(fault) => origins.error_in(entry, fault),
            Flaw::Conflict(conflict) => {
                let other = origins.place_of(entry, conflict.in_force);
                let fault = match conflict.field {
                    "require_signature" => Fault::SignatureConflict(other),
                    field => Fault::KeyConflict { field, other },
                };
                fault.at(&origins.place_of(entry, conflict.overridden))
            }
            Flaw::LeftUnsigned => Fault::LeftUnsigned.at(&origins.places_of(entry)),
        }
    }
}

fn read<'a, T>(
    entry: &Entry<'a>,
    convert: fn(&Value) -> Result<T, deserialize::Fault>,
) -> Result<T, Flaw<'a>> {
    for setting in &entry.overrides {
        if let Err(fault) = &setting.value {
            return Err(Flaw::Unreadable(fault, &setting.place));
        }
    }
    if let Some(conflict) = entry.conflict() {
        return Err(Flaw::Conflict(conflict));
    }
    convert(&entry.value()).map_err(Flaw::Invalid)
}

/// Maps the letters of each client code to the label of its school.
fn labels_by_client_code<'a>(entries: &Entries<'a>) -> HashMap<String, &'a str> {
    let code_and_label = |entry: &Entry<'a>| {
        let code = entry.in_force("client_code")?.value();
        Some((letters(code.as_text().ok()?), entry.name.label()?))
    };
    entries.values().filter_map(code_and_label).collect()
}
