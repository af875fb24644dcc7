//! Builds each school by itself, so that a slip in one touches no other.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::{
    entry::{Entries, Entry, Name, Setting},
    error::{Error, Fault, quote},
    origins::Origins,
    problems::Problems,
    spelling::Labels,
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
    OverriddenKey(Setting<'a>, Setting<'a>),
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
        for entry in entries.values() {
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
            Flaw::Unreadable(fault, place) => fault.clone().at(place),
            Flaw::Invalid(fault) => origins.error_in(entry, fault),
            Flaw::OverriddenKey(unused, in_force) => {
                Fault::OverriddenKey(origins.place_of(entry, in_force))
                    .at(&origins.place_of(entry, unused))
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
    let built = convert(&entry.value()).map_err(Flaw::Invalid)?;
    if let Some((unused, in_force)) = entry.overridden_key() {
        return Err(Flaw::OverriddenKey(unused, in_force));
    }
    Ok(built)
}
