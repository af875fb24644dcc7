//! The names in the key folder.

use std::{
    collections::{BTreeMap, HashSet, VecDeque},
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

/// For the settings file, which may lie in the folder. A link to it may have another name.
pub(super) fn leave_out(file: &Path, paths: &mut BTreeMap<OsString, PathBuf>) {
    let Ok(real) = fs::canonicalize(file) else {
        return;
    };
    for name in [file.file_name(), real.file_name()].into_iter().flatten() {
        let namesake = paths.get(name).and_then(|path| fs::canonicalize(path).ok());
        if namesake.as_ref() == Some(&real) {
            paths.remove(name);
        }
    }
}

/// The files in the folder and its subfolders: each name, with `/` between its parts, and its path.
/// It leaves out what is hidden or cannot be listed.
///
/// Links could multiply the work. So it lists each folder once, and stops once it has seen
/// `most` names, hidden ones too.
pub(super) fn nested_files(folder: &Path, most: usize) -> Vec<(String, PathBuf)> {
    let (mut found, mut seen, mut listed) = (Vec::new(), 0, HashSet::new());
    let mut waiting = VecDeque::from([(folder.to_owned(), String::new(), 1)]);
    while let Some((folder, prefix, level)) = waiting.pop_front()
        && seen < most
    {
        if !fs::canonicalize(&folder).is_ok_and(|real| listed.insert(real)) {
            continue;
        }
        let paths = match paths(&folder) {
            Err(Fault::TooManyFiles) => break,
            listing => listing.unwrap_or_default(),
        };
        seen += paths.len();
        for (name, path) in paths {
            let name = name.to_string_lossy();
            if name.starts_with('.') {
                continue;
            }
            if !path.is_dir() {
                found.push((format!("{prefix}{name}"), path));
            } else if level < LEVELS {
                waiting.push_back((path, format!("{prefix}{name}/"), level + 1));
            }
        }
    }
    found
}

fn names(folder: &Path) -> Result<Vec<OsString>, Fault> {
    let entries = fs::read_dir(folder).map_err(|error| cannot_list(&error))?;
    within_the_limit(entries.map(|entry| Ok(entry?.file_name())))
}

fn within_the_limit<T>(names: impl Iterator<Item = io::Result<T>>) -> Result<Vec<T>, Fault> {
    let names: io::Result<Vec<_>> = names.take(MOST_FILES + 1).collect();
    let names = names.map_err(|error| cannot_list(&error))?;
    if names.len() > MOST_FILES {
        return Err(Fault::TooManyFiles);
    }
    Ok(names)
}

fn cannot_list(error: &io::Error) -> Fault {
    if error.kind() == ErrorKind::PermissionDenied {
        return Fault::MayNotList(error.to_string());
    }
    Fault::Unreadable(error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// So many real files would take long to make.
    #[test]
    fn a_folder_may_have_250_000_files_and_no_more() {
        let listing = |count| within_the_limit((0..count).map(|_| Ok(OsString::new())));
        assert!(listing(250_000).is_ok_and(|names| names.len() == 250_000));
        assert!(matches!(listing(250_001), Err(Fault::TooManyFiles)));
    }

    #[test]
    fn hidden_files_count_towards_the_end_of_the_search() -> io::Result<()> {
        let folder = std::env::temp_dir().join(format!("bankmobile-sso-{}", std::process::id()));
        fs::create_dir_all(folder.join("a"))?;
        for name in [".hidden", "a/b"] {
            fs::write(folder.join(name), "")?;
        }
        let found = [2, 3].map(|most| nested_files(&folder, most));
        fs::remove_dir_all(&folder)?;
        assert_eq!(found, [vec![], vec![("a/b".into(), folder.join("a/b"))]]);
        Ok(())
    }

    /// No folder's mode would refuse a test that runs as root.
    #[test]
    fn a_refusal_says_that_the_folder_must_be_listed() {
        let message = cannot_list(&ErrorKind::PermissionDenied.into()).to_string();
        assert!(message.contains("loader must list"), "{message}");
    }
}
