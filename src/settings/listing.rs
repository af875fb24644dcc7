//! The names in the key folder.

use std::{
    collections::BTreeMap,
    ffi::OsString,
    fs,
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use super::{error::Fault, limits::MOST_FILES};

/// In a Kubernetes volume, this links to the current files, and each name links through it. An
/// update swaps it first, and adds and removes the names' links afterwards.
pub(super) const GENERATION: &str = "..data";

/// Enough for `schools/east/key`.
const LEVELS: usize = 3;

/// Each name, with the path to read it from.
pub(super) fn paths(folder: &Path) -> Result<BTreeMap<OsString, PathBuf>, Fault> {
    let mut own_names = names(folder)?;
    let mut paths = BTreeMap::new();
    let generation = folder.join(GENERATION);
    if generation.is_dir() {
        for name in names(&generation)? {
            paths.insert(name.clone(), generation.join(name));
        }
        own_names.retain(|name| {
            let destination = fs::read_link(folder.join(name)).ok();
            destination != Some(Path::new(GENERATION).join(name))
        });
    }
    for name in own_names {
        paths.insert(name.clone(), folder.join(name));
    }
    Ok(paths)
}

/// The names in the folder and its subfolders, with `/` between their parts. It leaves out what is
/// hidden or cannot be listed, and stops at [`MOST_FILES`].
pub(super) fn nested_names(folder: &Path) -> Vec<String> {
    let mut found = Vec::new();
    add_nested_names(folder, "", LEVELS, &mut found);
    found
}

fn add_nested_names(folder: &Path, prefix: &str, levels: usize, found: &mut Vec<String>) {
    for (name, path) in paths(folder).unwrap_or_default() {
        let name = name.to_string_lossy();
        if name.starts_with('.') || found.len() >= MOST_FILES {
            continue;
        }
        found.push(format!("{prefix}{name}"));
        if levels > 1 {
            add_nested_names(&path, &format!("{prefix}{name}/"), levels - 1, found);
        }
    }
}

fn names(folder: &Path) -> Result<Vec<OsString>, Fault> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder).map_err(cannot_list)? {
        names.push(entry.map_err(cannot_list)?.file_name());
        if names.len() > MOST_FILES {
            return Err(Fault::TooManyFiles);
        }
    }
    Ok(names)
}

fn cannot_list(error: io::Error) -> Fault {
    if error.kind() == ErrorKind::PermissionDenied {
        return Fault::MayNotList(error);
    }
    Fault::Unreadable(error)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No folder's mode would refuse a test that runs as root.
    #[test]
    fn a_refusal_says_that_the_folder_must_be_listed() {
        let message = cannot_list(ErrorKind::PermissionDenied.into()).to_string();
        assert!(message.contains("loader must list"), "{message}");
    }
}
