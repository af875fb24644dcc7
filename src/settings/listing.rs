//! The names in the key folder.

use std::{
    collections::{BTreeMap, HashSet, VecDeque},
    ffi::OsString,
    fs, io,
    path::{Path, PathBuf},
};

use super::{error::ErrorKind, limits::MAX_FILES};

/// In a Kubernetes volume, this links to the current files, and each name links through it. An
/// update swaps it first, and adds and removes the names' links afterwards.
pub(super) const DATA_LINK: &str = "..data";

/// Enough for `schools/east/key`.
const MAX_LEVELS: usize = 3;

/// Each name, with the path to read it from.
pub(super) fn paths(folder: &Path) -> Result<BTreeMap<OsString, PathBuf>, ErrorKind> {
    let mut own_names = names(folder)?;
    let mut paths = BTreeMap::new();
    let data_folder = folder.join(DATA_LINK);
    if data_folder.is_dir() {
        for name in names(&data_folder)? {
            paths.insert(name.clone(), data_folder.join(name));
        }
        own_names.retain(|name| {
            let destination = fs::read_link(folder.join(name)).ok();
            destination != Some(Path::new(DATA_LINK).join(name))
        });
    }
    for name in own_names {
        paths.insert(name.clone(), folder.join(name));
    }
    Ok(paths)
}

/// For the settings file, which may lie in the folder. A link to it may have another name.
pub(super) fn exclude(file: &Path, paths: &mut BTreeMap<OsString, PathBuf>) {
    let Ok(real) = fs::canonicalize(file) else {
        return;
    };
    for name in [file.file_name(), real.file_name()].into_iter().flatten() {
        let same_name = paths.get(name).and_then(|path| fs::canonicalize(path).ok());
        if same_name.as_ref() == Some(&real) {
            paths.remove(name);
        }
    }
}

/// The files in the folder and its subfolders: each name, with `/` between its parts, and its path.
/// It leaves out what is hidden or cannot be listed.
///
/// Links could multiply the work. So it lists each folder once, and stops once it has seen
/// `most` names, hidden ones too.
pub(super) fn nested_files(folder: &Path, limit: usize) -> Vec<(String, PathBuf)> {
    let (mut found, mut seen, mut listed) = (Vec::new(), 0, HashSet::new());
    let mut waiting = VecDeque::from([(folder.to_owned(), String::new(), 1)]);
    while let Some((folder, prefix, level)) = waiting.pop_front()
        && seen < limit
    {
        if !fs::canonicalize(&folder).is_ok_and(|real| listed.insert(real)) {
            continue;
        }
        let paths = match paths(&folder) {
            Err(ErrorKind::TooManyFiles) => break,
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
            } else if level < MAX_LEVELS {
                waiting.push_back((path, format!("{prefix}{name}/"), level + 1));
            }
        }
    }
    found
}

fn names(folder: &Path) -> Result<Vec<OsString>, ErrorKind> {
    let entries = fs::read_dir(folder).map_err(|error| listing_error(&error))?;
    collect_limited(entries.map(|entry| Ok(entry?.file_name())))
}

fn collect_limited<T>(names: impl Iterator<Item = io::Result<T>>) -> Result<Vec<T>, ErrorKind> {
    let names: io::Result<Vec<_>> = names.take(MAX_FILES + 1).collect();
    let names = names.map_err(|error| listing_error(&error))?;
    if names.len() > MAX_FILES {
        return Err(ErrorKind::TooManyFiles);
    }
    Ok(names)
}

fn listing_error(error: &io::Error) -> ErrorKind {
    if error.kind() == io::ErrorKind::PermissionDenied {
        return ErrorKind::ListingDenied(error.to_string());
    }
    ErrorKind::Unreadable(error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// So many real files would take long to make.
    #[test]
    fn a_folder_may_have_250_000_files_and_no_more() {
        let listing = |count| collect_limited((0..count).map(|_| Ok(OsString::new())));
        assert!(listing(250_000).is_ok_and(|names| names.len() == 250_000));
        assert!(matches!(listing(250_001), Err(ErrorKind::TooManyFiles)));
    }

    #[test]
    fn hidden_files_count_towards_the_end_of_the_search() -> io::Result<()> {
        let folder = std::env::temp_dir().join(format!("bankmobile-sso-{}", std::process::id()));
        fs::create_dir_all(folder.join("a"))?;
        for name in [".hidden", "a/b"] {
            fs::write(folder.join(name), "")?;
        }
        let found = [2, 3].map(|limit| nested_files(&folder, limit));
        fs::remove_dir_all(&folder)?;
        assert_eq!(found, [vec![], vec![("a/b".into(), folder.join("a/b"))]]);
        Ok(())
    }

    /// No folder's mode would refuse a test that runs as root.
    #[test]
    fn a_refusal_says_that_the_folder_must_be_listed() {
        let message = listing_error(&io::ErrorKind::PermissionDenied.into()).to_string();
        assert!(message.contains("loader must list"), "{message}");
    }
}
