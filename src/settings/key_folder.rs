//! What the files in the key folder set, and which of them were meant for us but are not read.

use std::{ffi::OsStr, path::Path};

use super::{
    entry::{Entries, Name, Setting},
    error::{Fault, place_of_key_file, quote_name},
    limits::MOST_FILES,
    listing, near_miss,
    overrides::{Override, Secret, Target},
    problems::Problems,
    reading::{self, Contents, KeyFile},
    spelling::Labels,
    text::Text,
};
use crate::{
    SharedKey,
    deserialize::{KEY_FIELDS, Value, key_fingerprints},
    verifier::lifetime::Lifetime,
};

/// Other programs' files pass, because Docker and Kubernetes put other secrets here too.
pub(super) fn overrides(
    files: &Contents,
    labels: &Labels,
    problems: &mut Problems,
) -> Vec<Override> {
    let mut overrides = Vec::new();
    for name in files.key_files.keys().chain(&files.other_names) {
        let place = || place_of_key_file(&name.to_string_lossy());
        if let Some(fault) = fault_in(&name.to_string_lossy(), files, labels) {
            problems.add(|| fault.at(&place()));
        } else if let Some(file) = files.key_files.get(name) {
            overrides.push(Override::new(place(), file.target.clone(), text_of(file)));
        }
    }
    overrides
}

fn text_of(file: &KeyFile) -> Result<Secret, Fault> {
    let Text { text, malformed_at } = Text::decode(file.bytes.as_ref().map_err(Fault::clone)?);
    // A key's comment lines may be in any encoding.
    if malformed_at.is_some() && SharedKey::from_hex(&*text).is_err() {
        return Err(Fault::NotText);
    }
    Ok(text)
}

fn fault_in(name: &str, files: &Contents, labels: &Labels) -> Option<Fault> {
    // It is being written, and will be renamed.
    if name.starts_with('.') {
        return None;
    }
    if let Some(target) = labels.meant_by(name)
        && target.file_name() != name
    {
        let right = target.file_name();
        if labels.check(&target).is_err() {
            return Some(Fault::HasNoPlace(quote_name(&right)));
        }
        if files.key_files.contains_key(OsStr::new(&right)) {
            return Some(Fault::BesideTheRightName(quote_name(&right)));
        }
        return Some(Fault::Misspelled(quote_name(&right)));
    }
    if let Some(target) = Target::of_file(name) {
        return labels.check(&target).err();
    }
    let lower_case = name.to_ascii_lowercase();
    let starts_like_ours = ["schools.", "schools[", "issuer."]
        .iter()
        .any(|start| lower_case.starts_with(start));
    starts_like_ours.then_some(Fault::FileName)
}

/// A file whose name is nearly one of ours may be another program's, or the target of a link that
/// is ours. So it counts only if it could set the field, and to another value than the field has.
pub(super) fn find_near_misses(
    folder: &Path,
    labels: &Labels,
    entries: &Entries<'_>,
    problems: &mut Problems,
) {
    for (name, path) in listing::nested_files(folder, MOST_FILES) {
        let Some(target) = near_miss::of_file(&name, labels) else {
            continue;
        };
        let Text { text, .. } = Text::decode(&reading::small_file(&path).unwrap_or_default());
        let entry = entries.get(&Name::of(target.label.as_deref()));
        let setting = entry.and_then(|entry| entry.in_force(&target.field));
        let in_force = setting.map(Setting::value);
        if would_change(&target.field, in_force.as_ref(), text.trim()) {
            let fault = || Fault::UnreadFile(quote_name(&target.file_name()));
            problems.add(|| fault().at(&place_of_key_file(&name)));
        }
    }
}

fn would_change(field: &str, in_force: Option<&Value>, text: &str) -> bool {
    let default = match field {
        "max_age_secs" => Value::Count(Lifetime::DEFAULT.max_age.as_secs()),
        "clock_skew_secs" => Value::Count(Lifetime::DEFAULT.clock_skew.as_secs()),
        "require_signature" | "signed" => Value::Bool(false),
        _ => Value::List(Vec::new()),
    };
    let (value, in_force) = (Value::text(text), in_force.unwrap_or(&default));
    match default {
        Value::Count(_) => value.as_count().ok() != in_force.as_count().ok(),
        Value::Bool(_) => value.as_bool().ok() != in_force.as_bool().ok(),
        _ if KEY_FIELDS.contains(&field) => {
            let keys_in = |value| key_fingerprints(value).unwrap_or_default();
            !keys_in(&value).is_subset(&keys_in(in_force))
        }
        _ => in_force.as_text().ok() != Some(text),
    }
}
