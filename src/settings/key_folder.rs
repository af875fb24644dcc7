//! What the files in the key folder set, and which of them were meant for us but are not read.

use std::{ffi::OsStr, path::Path};

use toml::de::DeTable;

use super::{
    error::{Error, Fault, place_of_key_file, quote_name},
    listing, near_miss,
    overrides::{Override, Target},
    reading::{self, Contents},
    spelling::Labels,
    text::Text,
};
use crate::{SharedKey, config::KEY_FIELDS};

pub(super) fn overrides(files: &Contents) -> Result<Vec<Override>, Error> {
    let mut overrides = Vec::new();
    for (name, (target, bytes)) in &files.key_files {
        let place = place_of_key_file(&name.to_string_lossy());
        let Text { text, malformed_at } = Text::decode(bytes);
        // A key's comment lines may be in any encoding.
        if malformed_at.is_some() && SharedKey::from_hex(&*text).is_err() {
            return Err(Fault::NotText.at(&place));
        }
        overrides.push(Override::new(place, target.clone(), &text));
    }
    Ok(overrides)
}

/// Other programs' files pass, because Docker and Kubernetes put other secrets here too.
pub(super) fn refuse_misspelled_names(files: &Contents, labels: &Labels) -> Result<(), Error> {
    for name in files.key_files.keys().chain(&files.other_names) {
        let name = name.to_string_lossy();
        if let Some(fault) = fault_in(&name, files, labels) {
            return Err(fault.at(&place_of_key_file(&name)));
        }
    }
    Ok(())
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
        if !labels.have_room_for(&target) {
            return Some(Fault::HasNoPlace(quote_name(&right)));
        }
        if files.key_files.contains_key(OsStr::new(&right)) {
            return Some(Fault::BesideTheRightName(quote_name(&right)));
        }
        return Some(Fault::Misspelled(quote_name(&right)));
    }
    let lower_case = name.to_ascii_lowercase();
    let starts_like_ours = ["schools.", "schools[", "issuer."]
        .iter()
        .any(|start| lower_case.starts_with(start));
    if starts_like_ours && Target::of_file(name).is_none() {
        return Some(Fault::FileName);
    }
    None
}

/// A file whose name is nearly one of ours may be another program's, or the target of a link that
/// is ours. So it counts only if it could set the field, and to another value than the field has.
pub(super) fn refuse_near_misses(
    folder: &Path,
    labels: &Labels,
    tables: &DeTable<'_>,
) -> Result<(), Error> {
    for (name, path) in listing::nested_files(folder) {
        let Some(target) = near_miss::of_file(&name, labels) else {
            continue;
        };
        let Text { text, .. } = Text::decode(&reading::small_file(&path).unwrap_or_default());
        let in_force = target.text_in(tables).unwrap_or_default();
        let would_change_it = if KEY_FIELDS.contains(&target.field.as_str()) {
            SharedKey::from_hex(&*text).is_ok_and(|key| !key.is_spelled_by(in_force))
        } else {
            in_force.is_empty() || text.trim() != in_force
        };
        if would_change_it {
            let fault = Fault::UnreadFile(quote_name(&target.file_name()));
            return Err(fault.at(&place_of_key_file(&name)));
        }
    }
    Ok(())
}
