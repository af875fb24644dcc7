//! Turns key files into overrides, and reports files that look like key files but are not read.

use std::{ffi::OsStr, path::Path};

use super::{
    entry::{Entries, Name, Setting},
    error::{ErrorKind, describe_key_file, quote_name},
    labels::Labels,
    limits::MAX_FILES,
    listing, near_miss,
    overrides::{Override, Secret, Target},
    problems::Problems,
    snapshot::{self, KeyFile, Snapshot},
    text::Text,
};
use crate::{
    SharedKey,
    deserialize::{KEY_FIELDS, Value, key_fingerprints},
    verifier::lifetime::Lifetime,
};

/// Returns an override for each key file, and reports files with a wrong name. Unrelated files are
/// ignored, because Docker and Kubernetes put other secrets in the same folder.
pub(super) fn overrides(
    files: &Snapshot,
    labels: &Labels,
    problems: &mut Problems,
) -> Vec<Override> {
    let mut overrides = Vec::new();
    for name in files.key_files.keys().chain(&files.other_names) {
        let location = || describe_key_file(&name.to_string_lossy());
        if let Some(kind) = check_name(&name.to_string_lossy(), files, labels) {
            problems.add(|| kind.at(&location()));
        } else if let Some(file) = files.key_files.get(name) {
            let target = file.target.clone();
            overrides.push(Override::new(location(), target, text_of(file)));
        }
    }
    overrides
}

/// Decodes a key file as UTF-8 or UTF-16.
fn text_of(file: &KeyFile) -> Result<Secret, ErrorKind> {
    let Text { text, malformed_at } = Text::decode(file.bytes.as_ref().map_err(ErrorKind::clone)?);
    // If the file holds a valid key, allow bytes that cannot be decoded: a comment beside the key
    // may be in any encoding.
    if malformed_at.is_some() && SharedKey::from_hex(&*text).is_err() {
        return Err(ErrorKind::NotText);
    }
    Ok(text)
}

/// Returns what is wrong with the name of a file in the key folder. Returns `None` for a valid key
/// file, and for an unrelated file.
fn check_name(name: &str, files: &Snapshot, labels: &Labels) -> Option<ErrorKind> {
    // Ignore hidden files, so that an operator can write a key file under a hidden name, and rename
    // it once it is complete.
    if name.starts_with('.') {
        return None;
    }
    if let Some(target) = labels.intended_target(name)
        && target.file_name() != name
    {
        let correct_name = target.file_name();
        if labels.check(&target).is_err() {
            return Some(ErrorKind::InapplicableFile(quote_name(&correct_name)));
        }
        if files.key_files.contains_key(OsStr::new(&correct_name)) {
            return Some(ErrorKind::DuplicateFile(quote_name(&correct_name)));
        }
        return Some(ErrorKind::Misspelled(quote_name(&correct_name)));
    }
    if let Some(target) = Target::of_file(name) {
        return labels.check(&target).err();
    }
    let lower_case = name.to_ascii_lowercase();
    let has_prefix = |prefix| lower_case.starts_with(prefix);
    let is_reserved = has_prefix("schools.") || has_prefix("schools[") || has_prefix("issuer.");
    is_reserved.then_some(ErrorKind::BadFileName)
}

/// Reports files that look like key files but are not read, such as `prod/schools.east.key`.
/// Searches `folder` and its subfolders.
///
/// Such a file is not always a mistake. It may belong to another program, or a real key file may be
/// a symbolic link to it. So the file is reported only if using it as a key file would change a
/// setting.
pub(super) fn find_near_misses(
    folder: &Path,
    labels: &Labels,
    entries: &Entries<'_>,
    problems: &mut Problems,
) {
    for (name, path) in listing::nested_files(folder, MAX_FILES) {
        let Some(target) = near_miss::intended_by_file(&name, labels) else {
            continue;
        };
        let Text { text, .. } = Text::decode(&snapshot::read_prefix(&path).unwrap_or_default());
        let entry = entries.get(&Name::of(target.label.as_deref()));
        let setting = entry.and_then(|entry| entry.effective(&target.field));
        let effective = setting.map(Setting::value);
        if would_change(&target.field, effective.as_ref(), text.trim()) {
            let kind = || ErrorKind::UnreadFile(quote_name(&target.file_name()));
            problems.add(|| kind().at(&describe_key_file(&name)));
        }
    }
}

/// Whether setting `field` to `text` would change the field's value. `effective` is the current
/// value, or `None` if the field has its default. For `key` and `extra_keys`, `text` counts as a
/// change only if it is a valid key that the field does not already hold.
fn would_change(field: &str, effective: Option<&Value>, text: &str) -> bool {
    let default = match field {
        "max_age_secs" => Value::Count(Lifetime::DEFAULT.max_age.as_secs()),
        "clock_skew_secs" => Value::Count(Lifetime::DEFAULT.clock_skew.as_secs()),
        "require_signature" | "signed" => Value::Bool(false),
        _ => Value::List(Vec::new()),
    };
    let (value, effective) = (Value::text(text), effective.unwrap_or(&default));
    match default {
        Value::Count(_) => value.as_count().ok() != effective.as_count().ok(),
        Value::Bool(_) => value.as_bool().ok() != effective.as_bool().ok(),
        _ if KEY_FIELDS.contains(&field) => {
            let keys_in = |value| key_fingerprints(value).unwrap_or_default();
            !keys_in(&value).is_subset(&keys_in(effective))
        }
        _ => effective.as_text().ok() != Some(text),
    }
}
