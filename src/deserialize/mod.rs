//! Deserializes schools, issuers and keys. The field names must not change, because users'
//! configuration files contain them.
//!
//! Everything is built through the public constructors, so a file can do nothing that code cannot.
//! Some values that the constructors accept, such as a guessable placeholder key, are refused here,
//! because in a file they are almost always mistakes.

mod fields;
mod value;

use std::{collections::HashSet, time::Duration};

use serde::de::{Deserialize, Deserializer, Error};

use self::fields::{Fields, quotable};
#[cfg(feature = "settings")]
pub(crate) use self::fields::{KEY_FIELDS, check_field_name};
pub(crate) use self::{fields::ValueError, value::Value};
use crate::{Issuer, School, Schools, SharedKey, verifier::lifetime::MAX_LIFETIME};

pub(crate) const SCHOOL_FIELDS: &[&str] = &[
    "client_code",
    "key",
    "extra_keys",
    "max_age_secs",
    "clock_skew_secs",
    "require_signature",
];
pub(crate) const ISSUER_FIELDS: &[&str] = &["client_code", "key", "landing_url", "signed"];

/// The largest `clock_skew_secs` that a file may set. A larger number was probably written in
/// milliseconds by mistake.
const MAX_CLOCK_SKEW_SECS: u64 = 15 * 60;

/// Parses a key from a string, as [`SharedKey::from_hex`] does. Refuses a [placeholder
/// key](crate::guide::configuration#what-stops-a-load), such as all zeros. Needs the feature
/// `serde`.
///
/// `Serialize` is not implemented, so that a key cannot end up in a response by accident:
///
/// ```compile_fail,E0277
/// serde_json::to_string(&bankmobile_sso::SharedKey::from_bytes([7; 16]));
/// ```
impl<'de> Deserialize<'de> for SharedKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        key(&Value::deserialize(deserializer)?).map_err(Error::custom)
    }
}

/// Reads [a table of fields](crate::guide::configuration). Needs the feature `serde`.
///
/// To load several schools, deserialize [`Schools`], which also checks them against each other.
impl<'de> Deserialize<'de> for School {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        school(&value).map_err(|error| Error::custom(error.in_entry("the school", &value)))
    }
}

/// Reads [a table or a list of schools](crate::guide::configuration), and checks them as
/// [`Schools::try_from_iter`] does. Needs the feature `serde`.
///
/// This crate's errors never quote a key, including the errors of the module `settings`. But errors
/// from other crates can reveal a key:
///
/// - The error of `toml::from_str` holds the whole file. After a mistake on any line, its `Debug`
///   output shows every key, and `unwrap` or a `main` that returns the error prints that output.
///   Log only the error's `message`.
/// - The errors of `toml`, `config` and `figment` also quote the faulty line, which may hold a key,
///   in their `Display` output.
/// - If your own struct has an unknown field, serde's error shows the field's name. If the struct
///   uses `#[serde(flatten)]`, the error can also show a key that is written as a bare number,
///   `0x…`.
/// - `clap` prints a key that fails to parse. Its `--help` prints a key from the environment unless
///   you set `hide_env_values`.
impl<'de> Deserialize<'de> for Schools {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        schools(&Value::deserialize(deserializer)?).map_err(Error::custom)
    }
}

/// Reads [a table of fields](crate::guide::configuration). Needs the feature `serde`.
impl<'de> Deserialize<'de> for Issuer {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        issuer(&value).map_err(|error| Error::custom(error.in_entry("the issuer", &value)))
    }
}

/// Builds [`Schools`] from a list or a table of schools. An error identifies a school by its
/// position in the list, or by its label in the table.
pub(crate) fn schools(value: &Value) -> Result<Schools, ValueError> {
    let (mut labels, mut schools) = (Vec::new(), Vec::new());
    let mut add = |label: String, value| {
        let label = format!("school {label}");
        schools.push(school(value).map_err(|error| error.in_entry(&label, value))?);
        labels.push(label);
        Ok::<_, ValueError>(())
    };
    match value {
        Value::List(items) => {
            for (position, item) in (1_usize..).zip(items) {
                add(position.to_string(), item)?;
            }
        }
        Value::Table(entries) => {
            let mut names = HashSet::new();
            for (name, item) in entries {
                let name = name
                    .as_text()
                    .map_err(|error| ValueError::from(error).at("a school's name"))?;
                let label = format!("{:?}", quotable(name));
                if !names.insert(name) {
                    return Err(ValueError::RepeatedEntry.at(format!("school {label}")));
                }
                add(label, item)?;
            }
        }
        _ => return Err(ValueError::from(value.wrong_type("a table or a list")).at("the schools")),
    }
    let label = |index: usize| labels.get(index).cloned().unwrap_or_default();
    Ok(Schools::try_from_named(schools, label)?)
}

/// Parses a key, and refuses a placeholder that anyone could guess.
fn key(value: &Value) -> Result<SharedKey, ValueError> {
    let key = SharedKey::from_hex(value.as_text()?)?;
    if key.is_placeholder() {
        return Err(ValueError::PlaceholderKey);
    }
    Ok(key)
}

/// Parses a list of keys, a single key, or a blank string, which means no keys.
fn extra_keys(value: &Value) -> Result<Vec<SharedKey>, ValueError> {
    // Deployment tools often pass an unset variable as a blank string.
    if value.as_text().is_ok_and(|text| text.trim().is_empty()) {
        return Ok(Vec::new());
    }
    let Value::List(items) = value else {
        return Ok(vec![key(value)?]);
    };
    (1_usize..)
        .zip(items)
        .map(|(position, item)| key(item).map_err(|error| error.at(format!("item {position}"))))
        .collect()
}

/// Returns the fingerprints of the keys in a string or a list, or `None` if any key is invalid. A
/// fingerprint identifies a key without revealing it.
#[cfg(feature = "settings")]
pub(crate) fn key_fingerprints(value: &Value) -> Option<HashSet<[u8; 16]>> {
    let keys = extra_keys(value).ok()?;
    Some(keys.iter().map(SharedKey::fingerprint).collect())
}

fn max_age(value: &Value) -> Result<Duration, ValueError> {
    let max_age = seconds(value, MAX_LIFETIME.as_secs())?;
    if max_age.is_zero() {
        return Err(ValueError::ZeroMaxAge);
    }
    Ok(max_age)
}

/// Parses a whole number of seconds, up to `max`.
fn seconds(value: &Value, max: u64) -> Result<Duration, ValueError> {
    let seconds = value.as_count()?;
    if seconds > max {
        return Err(ValueError::TooManySeconds(max));
    }
    Ok(Duration::from_secs(seconds))
}

/// Parses `require_signature` or `signed`. Without the feature `signed`, `true` is an error,
/// because ignoring it would leave signatures off without warning.
fn signature_flag(value: &Value) -> Result<bool, ValueError> {
    let is_on = value.as_bool()?;
    if is_on && !cfg!(feature = "signed") {
        return Err(ValueError::NeedsSigned);
    }
    Ok(is_on)
}

/// Builds a school from its table of fields.
pub(crate) fn school(value: &Value) -> Result<School, ValueError> {
    let fields = Fields::new(value, SCHOOL_FIELDS)?;
    let key = fields.required("key", key)?;
    let new_school = |code: &Value| Ok(School::new(code.as_text()?, key)?);
    let mut school = fields.required("client_code", new_school)?;
    if let Some(keys) = fields.optional("extra_keys", extra_keys)? {
        school = keys.into_iter().fold(school, School::with_extra_key);
    }
    if let Some(max_age) = fields.optional("max_age_secs", max_age)? {
        school = school.with_max_age(max_age);
    }
    let clock_skew = |value: &Value| seconds(value, MAX_CLOCK_SKEW_SECS);
    if let Some(clock_skew) = fields.optional("clock_skew_secs", clock_skew)? {
        school = school.with_clock_skew(clock_skew);
    }
    match fields.optional("require_signature", signature_flag)? {
        #[cfg(feature = "signed")]
        Some(true) => Ok(school.require_signature()),
        _ => Ok(school),
    }
}

/// Builds an issuer from its table of fields.
pub(crate) fn issuer(value: &Value) -> Result<Issuer, ValueError> {
    let fields = Fields::new(value, ISSUER_FIELDS)?;
    let key = fields.required("key", key)?;
    let issuer = fields.required("client_code", |code| Ok(Issuer::new(code.as_text()?, key)?))?;
    let with_url = |url: &Value| Ok(issuer.clone().with_landing_url(url.as_text()?)?);
    let issuer = fields.optional("landing_url", with_url)?.unwrap_or(issuer);
    match fields.optional("signed", signature_flag)? {
        #[cfg(feature = "signed")]
        Some(true) => Ok(issuer.signed()),
        _ => Ok(issuer),
    }
}
