//! Puts the overrides into the file's tables, and builds what the result describes.

use serde::de::DeserializeOwned;
use toml::{
    Spanned,
    de::{DeTable, DeValue, ValueDeserializer},
};

use super::{
    error::{Error, Fault},
    origins::Origins,
    overrides::{ISSUER, Override, SCHOOLS},
};
use crate::{Issuer, School, Schools, config::check_field_name};

pub(super) enum Settings {
    Schools(Schools),
    Issuer(Issuer),
}

pub(super) fn build<'a>(mut tables: DeTable<'a>, origins: &Origins<'a>) -> Result<Settings, Error> {
    for setting in origins.overrides {
        apply(setting, &mut tables).map_err(|fault| fault.at(&setting.place))?;
    }
    if let Some(entry) = tables.get(ISSUER) {
        let issuer =
            deserialize(entry).map_err(|message| origins.error_in(None, entry, message))?;
        return Ok(Settings::Issuer(issuer));
    }
    let Some(entries) = tables.get(SCHOOLS) else {
        return Err(Fault::Missing("school and no issuer").at(&origins.file.place));
    };
    let schools: Schools =
        deserialize(entries).map_err(|message| error_among(entries, message, origins))?;
    if schools.is_empty() {
        return Err(Fault::Missing("school").at(&origins.file.place));
    }
    Ok(Settings::Schools(schools))
}

/// The value is borrowed, so that there is no other copy of a key to wipe.
fn apply<'a>(setting: &'a Override, tables: &mut DeTable<'a>) -> Result<(), Fault> {
    let field = setting.target.field.as_str();
    // Checked here, an unknown field is blamed on the one override that set it.
    check_field_name(field, setting.target.known_fields())?;
    let other_table = if setting.target.label.is_some() {
        ISSUER
    } else {
        SCHOOLS
    };
    if tables.contains_key(other_table) {
        return Err(Fault::BothTables);
    }
    let mut table = tables;
    for name in setting.target.entry() {
        let found = table.entry(not_in_the_file(name.into()));
        let found = found.or_insert(not_in_the_file(DeValue::Table(DeTable::new())));
        let DeValue::Table(inner) = found.get_mut() else {
            return Err(Fault::NotATable);
        };
        table = inner;
    }
    table.insert(
        not_in_the_file(field.into()),
        not_in_the_file(DeValue::String(setting.value.as_str().into())),
    );
    Ok(())
}

fn not_in_the_file<T>(value: T) -> Spanned<T> {
    Spanned::new(0..0, value)
}

fn deserialize<T: DeserializeOwned>(value: &Spanned<DeValue<'_>>) -> Result<T, String> {
    let built = T::deserialize(ValueDeserializer::from(value.clone()));
    built.map_err(|error| error.message().to_owned())
}

/// Places `message` at the first school that is wrong by itself.
fn error_among(schools: &Spanned<DeValue<'_>>, message: String, origins: &Origins<'_>) -> Error {
    let is_wrong = |entry| deserialize::<School>(entry).is_err();
    let wrong_without_a_label = match schools.get_ref() {
        DeValue::Table(table) => {
            if let Some((label, entry)) = table.iter().find(|(_, entry)| is_wrong(entry)) {
                return origins.error_in(Some(label.get_ref()), entry, message);
            }
            None
        }
        DeValue::Array(list) => list.iter().find(|entry| is_wrong(entry)),
        _ => Some(schools),
    };
    let place = match wrong_without_a_label {
        Some(entry) => origins.file.line_at(entry.span().start),
        // A conflict's own message names both schools.
        None => "the settings".to_owned(),
    };
    Fault::Invalid(message).at(&place)
}
