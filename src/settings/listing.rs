//! Lists the files in the key folder, including a folder that is a Kubernetes volume.

use std::{
    collections::{BTreeMap, HashSet, VecDeque},
    ffi::OsString,
    fs, io,
    path::{Path, PathBuf},
};

use super::{error::ErrorKind, limits::MAX_FILES};

/// In a Kubernetes volume, `..data` is a symbolic link to the folder of current files, and each
/// visible file is a link through `..data`. An update replaces `..data` first, and only then adds
/// and removes the visible links.
pub(super) const DATA_LINK: &str = "..data";

/// How many levels of folders [`nested_files`] lists, counting the key folder. Three levels are
/// enough to find `schools/east/key`.
const MAX_LEVELS: usize = 3;

/// Maps each name in `folder` to the path to read it from.
///
/// In a Kubernetes volume, the files are listed from the subfolder [`DATA_LINK`], because the links
/// to them in `folder` can be out of date during an update. Any other file in `folder` is listed
/// too, and takes precedence over a file of the same name in the subfolder.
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

/// Removes the settings file (`file`) from `paths`, in case it is inside the key folder. If `file`
/// is a symbolic link, looks for it under both the link's name and the target's name.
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

/// Lists the files in `folder` and its subfolders, and returns each file's relative name, such as
/// `a/b`, together with its path. Skips hidden files, and folders that cannot be listed.
///
/// Symbolic links could make the search very long. So each folder is listed only once, and the
/// search stops once it has seen `limit` names, including hidden ones.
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

/// Collects `names`, and fails if there are more than [`MAX_FILES`].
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

    /// Uses a fake listing, because creating 250,000 real files would be slow.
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

    /// Uses a fake error, because a folder's permissions cannot cause this error when the test runs
    /// as root.
    #[test]
    fn a_refusal_says_that_the_folder_must_be_listed() {
        let message = listing_error(&io::ErrorKind::PermissionDenied.into()).to_string();
        assert!(message.contains("loader must list"), "{message}");
    }
}
