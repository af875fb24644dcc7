//! Builds what the merged tables describe, and places an error where its value was set.

use toml::de::DeTable;

use super::{
    entry::{Entry, value_of},
    error::{ALL_SETTINGS, Error, Fault},
    origins::Origins,
    overrides::SCHOOLS,
};
use crate::{Issuer, Schools, config};

pub(super) enum Settings {
    Schools(Schools),
    Issuer(Issuer),
}

pub(super) fn settings(
    tables: &DeTable<'_>,
    entries: &[Entry<'_>],
    origins: &Origins<'_>,
) -> Result<Settings, Error> {
    let Some(table) = tables.get(SCHOOLS) else {
        let Some(entry) = entries.first() else {
            return Err(Fault::Empty.at(&origins.file.place));
        };
        let issuer = config::read_issuer(&value_of(entry.table));
        return issuer
            .map(Settings::Issuer)
            .map_err(|fault| error_in(entry, &fault, origins));
    };
    let outcome = config::read_schools(&value_of(table));
    let fault = match outcome {
        Ok(schools) if schools.is_empty() => {
            return Err(Fault::Missing("school").at(&origins.file.place));
        }
        Ok(schools) => return Ok(Settings::Schools(schools)),
        Err(fault) => fault,
    };
    // Its own message names both schools.
    if let config::Fault::Conflict(_) = fault {
        return Err(Fault::Invalid(fault.to_string()).at(ALL_SETTINGS));
    }
    let is_wrong = |entry: &&Entry<'_>| config::read_school(&value_of(entry.table)).is_err();
    Err(match entries.iter().find(is_wrong) {
        Some(entry) => error_in(entry, &fault, origins),
        None => Fault::Invalid(fault.to_string()).at(&origins.file.line_at(table.span().start)),
    })
}

fn error_in(entry: &Entry<'_>, fault: &config::Fault, origins: &Origins<'_>) -> Error {
    let mut sentences = vec![fault.to_string()];
    let mut place = origins.file.line_at(entry.table.span().start);
    if let Some(field) = fault.field() {
        place = origins.place_of(entry, field);
        if field == "key" && entry.field(field).is_none() {
            let searched = origins.places_for_the_key(entry);
            sentences.push(format!("The key was looked for only in {searched}"));
        }
    }
    Fault::Invalid(sentences.join(". ")).at(&place)
}
