//! What the files in the key folder set, and which of them were meant for us but are not read.

use std::{ffi::OsStr, path::Path};

use super::{
    error::{Error, Fault, place_of_key_file, quote_name},
    listing, near_miss,
    overrides::{Override, Target},
    reading::Contents,
    spelling::Labels,
    text::Text,
};
use crate::SharedKey;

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

/// A warning for each name that is nearly one of ours. It is no error, as the file may belong to
/// another service.
pub(super) fn unread_files(folder: &Path, labels: &Labels) -> Vec<String> {
    let mut warnings = Vec::new();
    for name in listing::nested_names(folder) {
        if let Some(target) = near_miss::of_file(&name, labels) {
            warnings.push(format!(
                "{} is not read: only {}, in the key folder itself, would be",
                place_of_key_file(&name),
                quote_name(&target.file_name()),
            ));
        }
    }
    warnings
}
