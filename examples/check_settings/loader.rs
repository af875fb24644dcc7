//! Loads schools or an issuer from a settings file, a folder of key files and `SSO__` variables.
//!
//! Copy this file. It needs the crates `serde`, `thiserror` and `toml`, and the feature `serde` of
//! `bankmobile-sso`.
#![allow(
    dead_code,
    reason = "a service calls only one of the three `load` functions"
)]

use std::{
    ffi::OsString,
    fs::{self, File},
    io::{self, Read},
    path::Path,
};

use bankmobile_sso::{Issuer, School, Schools, SharedKey, SsoRequest};
use serde::de::DeserializeOwned;
use toml::{
    Spanned,
    de::{DeTable, DeValue, ValueDeserializer},
};

const SCHOOLS: &str = "schools";
const ISSUER: &str = "issuer";
/// Ten thousand schools take about 2 MiB.
const MAX_MIB: u64 = 32;

/// Where the settings come from. Each source overrides the ones above it.
pub(crate) struct Sources<'a> {
    pub(crate) file: &'a Path,
    pub(crate) key_folder: Option<&'a Path>,
    /// In a service, `std::env::vars_os().collect()`.
    pub(crate) variables: Vec<(OsString, OsString)>,
}

pub(crate) enum Settings {
    Schools(Schools),
    Issuer(Issuer),
}

/// It quotes no value, and no name that could be a key.
#[derive(Debug, thiserror::Error)]
#[error("{place}: {fault}")]
pub(crate) struct Error {
    place: String,
    fault: Fault,
}

#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("cannot read it: {0}")]
    Unreadable(io::Error),
    #[error("it is over {MAX_MIB} MiB: check that it is the right file")]
    TooLarge,
    #[error("it is neither UTF-8 nor UTF-16: save it as UTF-8")]
    NotText,
    #[error("it is not valid TOML: {0}")]
    Syntax(String),
    #[error("unknown name {0}: every setting belongs in the table schools, or in the table issuer")]
    UnknownTable(String),
    #[error("its name must have the form schools.LABEL.FIELD or issuer.FIELD, and nothing more")]
    FileName,
    #[error("its name must have the form SSO__SCHOOLS__LABEL__FIELD or SSO__ISSUER__FIELD")]
    VariableName,
    #[error("it sets the same field as {0}")]
    SetTwice(String),
    #[error("there are settings for both schools and an issuer: a service has one or the other")]
    BothTables,
    #[error(
        "it can only be merged into a table, such as [schools.east], and the settings file has a \
         [[schools]] list or another value there"
    )]
    NotATable,
    #[error("the settings have no {0}")]
    Missing(&'static str),
    /// The messages of `bankmobile-sso` quote no key.
    #[error("{0}")]
    Invalid(String),
}

impl Fault {
    fn at(self, place: &str) -> Error {
        let place = place.to_owned();
        Error { place, fault: self }
    }
}

/// For a verifier.
pub(crate) fn load_schools(sources: &Sources<'_>) -> Result<Schools, Error> {
    match load(sources)? {
        Settings::Schools(schools) => Ok(schools),
        Settings::Issuer(_) => Err(Fault::Missing("school").at(&file_place(sources.file))),
    }
}

/// For a school's portal.
pub(crate) fn load_issuer(sources: &Sources<'_>) -> Result<Issuer, Error> {
    match load(sources)? {
        Settings::Issuer(issuer) => Ok(issuer),
        Settings::Schools(_) => Err(Fault::Missing(ISSUER).at(&file_place(sources.file))),
    }
}

/// Whichever of the two the settings hold.
pub(crate) fn load(sources: &Sources<'_>) -> Result<Settings, Error> {
    let file = SettingsFile::read(sources.file)?;
    let mut tables = file.parse()?;
    let mut overrides = Vec::new();
    if let Some(folder) = sources.key_folder {
        overrides.extend(read_key_files(folder)?);
    }
    overrides.extend(read_variables(&sources.variables)?);
    for setting in &overrides {
        setting.apply(&mut tables)?;
    }

    let origins = Origins {
        file: &file,
        overrides,
    };
    if let Some(issuer) = tables.get(ISSUER) {
        let issuer = build(issuer).map_err(|fault| fault.at(&origins.of(&[ISSUER], issuer)))?;
        return Ok(Settings::Issuer(issuer));
    }
    let Some(entries) = tables.get(SCHOOLS) else {
        return Err(Fault::Missing("school and no issuer").at(&file.place));
    };
    let schools: Schools = build(entries).map_err(|fault| fault.at(&origins.of_fault(entries)))?;
    if schools.is_empty() {
        return Err(Fault::Missing("school").at(&file.place));
    }
    Ok(Settings::Schools(schools))
}

fn build<T: DeserializeOwned>(value: &Spanned<DeValue<'_>>) -> Result<T, Fault> {
    let built = T::deserialize(ValueDeserializer::from(value.clone()));
    built.map_err(|error| Fault::Invalid(error.message().to_owned()))
}

struct SettingsFile {
    place: String,
    text: String,
}

impl SettingsFile {
    fn read(path: &Path) -> Result<Self, Error> {
        let whole_path = format!("the settings file {}", quote(&path.to_string_lossy()));
        let text = read_text(path).map_err(|fault| fault.at(&whole_path))?;
        let place = file_place(path);
        let file = Self { place, text };
        if let Some(offset) = file.text.find(char::REPLACEMENT_CHARACTER) {
            return Err(Fault::NotText.at(&file.line_at(offset)));
        }
        Ok(file)
    }

    fn parse(&self) -> Result<DeTable<'_>, Error> {
        let parsed = DeTable::parse(&self.text).map_err(|error| {
            // Its `Display` quotes the line, but its `message` does not.
            let mut cause = error.message().to_owned();
            let Some(span) = error.span() else {
                return Fault::Syntax(cause).at(&self.place);
            };
            let line = self.text.lines().nth(self.lines_before(span.start));
            if line.is_some_and(|line| !line.is_ascii()) {
                cause.push_str(". Check the line for curly quotes and no-break spaces");
            }
            Fault::Syntax(cause).at(&self.line_at(span.start))
        })?;
        let tables = parsed.into_inner();
        for name in tables.keys() {
            let place = self.line_at(name.span().start);
            if ![SCHOOLS, ISSUER].contains(&name.get_ref().as_ref()) {
                return Err(Fault::UnknownTable(quote(name.get_ref())).at(&place));
            }
            if name.get_ref() == ISSUER && tables.contains_key(SCHOOLS) {
                return Err(Fault::BothTables.at(&place));
            }
        }
        Ok(tables)
    }

    fn line_at(&self, offset: usize) -> String {
        format!("{}, line {}", self.place, self.lines_before(offset) + 1)
    }

    fn lines_before(&self, offset: usize) -> usize {
        let before = self.text.bytes().take(offset);
        before.filter(|&byte| byte == b'\n').count()
    }
}

fn file_place(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    format!("the settings file {}", quote(&name))
}

/// One field's value, from a key file or a variable.
struct Override {
    place: String,
    /// `schools` and a label, or `issuer` alone.
    entry: Vec<String>,
    field: String,
    value: String,
}

impl Override {
    /// `None` unless `name` is `schools.LABEL.FIELD` or `issuer.FIELD`.
    fn named(name: &str, place: &str) -> Option<Self> {
        let parts: Vec<&str> = name.split('.').collect();
        let ([SCHOOLS, _, field] | [ISSUER, field]) = parts[..] else {
            return None;
        };
        Some(Self {
            place: place.to_owned(),
            entry: parts[..parts.len() - 1]
                .iter()
                .map(|&part| part.into())
                .collect(),
            field: field.to_owned(),
            value: String::new(),
        })
    }

    fn apply(&self, tables: &mut DeTable<'_>) -> Result<(), Error> {
        if tables.keys().any(|name| *name.get_ref() != self.entry[0]) {
            return Err(Fault::BothTables.at(&self.place));
        }
        let mut table = tables;
        for name in &self.entry {
            let found = table.entry(not_in_the_file(name.clone().into()));
            let found = found.or_insert(not_in_the_file(DeValue::Table(DeTable::new())));
            let DeValue::Table(inner) = found.get_mut() else {
                return Err(Fault::NotATable.at(&self.place));
            };
            table = inner;
        }
        table.insert(
            not_in_the_file(self.field.clone().into()),
            not_in_the_file(DeValue::String(self.value.clone().into())),
        );
        Ok(())
    }
}

fn not_in_the_file<T>(value: T) -> Spanned<T> {
    Spanned::new(0..0, value)
}

fn read_key_files(folder: &Path) -> Result<Vec<Override>, Error> {
    let place = format!("the key folder {}", quote(&folder.to_string_lossy()));
    let mut names = fs::read_dir(folder)
        .and_then(|entries| {
            entries
                .map(|entry| Ok(entry?.file_name()))
                .collect::<io::Result<Vec<_>>>()
        })
        .map_err(|error| Fault::Unreadable(error).at(&place))?;
    // A folder has no order of its own, and the first error must always be the same one.
    names.sort();

    let mut settings = Vec::new();
    for file_name in names {
        let name = file_name.to_string_lossy();
        // Docker and Kubernetes put other secrets here too.
        let lower_case = name.to_ascii_lowercase();
        let is_ours = |start| lower_case.starts_with(start);
        if !["schools.", "schools[", "issuer."].into_iter().any(is_ours) {
            continue;
        }
        let place = format!("the key file {}", quote(&name));
        let mut setting =
            Override::named(&name, &place).ok_or_else(|| Fault::FileName.at(&place))?;
        let text = read_text(&folder.join(&file_name)).map_err(|fault| fault.at(&place))?;
        // A key's comment lines may be in any encoding.
        if text.contains(char::REPLACEMENT_CHARACTER) && SharedKey::from_hex(&text).is_err() {
            return Err(Fault::NotText.at(&place));
        }
        text.trim().clone_into(&mut setting.value);
        settings.push(setting);
    }
    Ok(settings)
}

fn read_variables(variables: &[(OsString, OsString)]) -> Result<Vec<Override>, Error> {
    let mut variables: Vec<_> = variables.iter().collect();
    variables.sort();

    let mut settings: Vec<Override> = Vec::new();
    for (name, value) in variables {
        let name = name.to_string_lossy();
        let lower_case = name.to_lowercase();
        let Some(path) = lower_case.strip_prefix("sso__") else {
            continue;
        };
        let place = format!("the variable {}", quote(&name));
        let mut setting = Override::named(&path.replace("__", "."), &place)
            .ok_or_else(|| Fault::VariableName.at(&place))?;
        // Names that differ in letter case.
        let is_the_same =
            |other: &&Override| other.field == setting.field && other.entry == setting.entry;
        if let Some(other) = settings.iter().find(is_the_same) {
            return Err(Fault::SetTwice(other.place.clone()).at(&place));
        }
        let value = value.to_str().ok_or_else(|| Fault::NotText.at(&place))?;
        value.clone_into(&mut setting.value);
        settings.push(setting);
    }
    Ok(settings)
}

/// Says where a faulty entry was set.
struct Origins<'f> {
    file: &'f SettingsFile,
    overrides: Vec<Override>,
}

impl Origins<'_> {
    fn of(&self, entry: &[&str], value: &Spanned<DeValue<'_>>) -> String {
        let mut places = Vec::new();
        if !value.span().is_empty() {
            places.push(self.file.line_at(value.span().start));
        }
        let overrides = self
            .overrides
            .iter()
            .filter(|setting| setting.entry == entry);
        places.extend(overrides.map(|setting| setting.place.clone()));
        places.join(" and ")
    }

    /// Of the first school that is wrong by itself. A conflict's own message names both schools.
    fn of_fault(&self, schools: &Spanned<DeValue<'_>>) -> String {
        let entries: Vec<(&str, _)> = match schools.get_ref() {
            DeValue::Table(table) => {
                let labelled = table.iter();
                labelled
                    .map(|(label, entry)| (label.get_ref().as_ref(), entry))
                    .collect()
            }
            DeValue::Array(list) => list.iter().map(|entry| ("", entry)).collect(),
            _ => return self.of(&[], schools),
        };
        for (label, entry) in entries {
            if build::<School>(entry).is_err() {
                return self.of(&[SCHOOLS, label], entry);
            }
        }
        "the settings".to_owned()
    }
}

/// In UTF-8 or UTF-16, with or without a byte-order mark. Anything else gives U+FFFD.
fn read_text(path: &Path) -> Result<String, Fault> {
    let limit = MAX_MIB * 1024 * 1024;
    let mut bytes = Vec::new();
    let len = File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(Fault::Unreadable)?;
    if len as u64 > limit {
        return Err(Fault::TooLarge);
    }

    // UTF-16 has a zero byte on the same side of every ASCII character.
    let pairs = bytes.as_chunks::<2>().0;
    let is_zero_on = |side: usize| {
        let ascii = pairs
            .iter()
            .filter(|pair| pair[side] == 0 && pair[1 - side] != 0);
        ascii.count() * 2 > pairs.len()
    };
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&pairs.iter().copied().map(unit).collect::<Vec<_>>())
    };
    let text = if bytes.starts_with(b"\xFF\xFE") || is_zero_on(1) {
        utf16(u16::from_le_bytes)
    } else if bytes.starts_with(b"\xFE\xFF") || is_zero_on(0) {
        utf16(u16::from_be_bytes)
    } else {
        String::from_utf8_lossy(&bytes).into_owned()
    };
    Ok(text.trim_start_matches('\u{FEFF}').to_owned())
}

/// `text` in quotes, or a notice if it could be a misplaced key.
pub(crate) fn quote(text: &str) -> String {
    // The library withholds such a client code from `Debug`, so it can be asked. Without the dots,
    // it would take a long variable's name for Base64.
    let dotted = text.replace("__", ".");
    let debug = format!("{:?}", SsoRequest::new("", &dotted));
    if debug.contains(&format!("{dotted:?}")) {
        return format!("{text:?}");
    }
    "[withheld: could be a key]".to_owned()
}
