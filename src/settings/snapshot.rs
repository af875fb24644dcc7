//! Reads the settings file and the key files as they were at one moment.
//!
//! The files may be updated during a load. Reading them once could then pair an old settings file
//! with new key files, and give one school the key of another. So all files are read repeatedly,
//! until two snapshots (complete readings) in a row agree. If only some key files keep changing,
//! those files are marked as unreadable, and the rest are used.

use std::{
    collections::{BTreeMap, HashMap},
    ffi::OsString,
    fs::{self, File},
    io::{self, Read, Seek},
    path::{Path, PathBuf},
};

use zeroize::Zeroizing;

use super::{
    error::{Error, ErrorKind, describe_file, describe_folder, quote_path},
    limits::MAX_BYTES,
    listing::{self, DATA_LINK},
    overrides::Target,
};
use crate::SharedKey;

/// How many snapshots (complete readings of the files) a load takes before it gives up waiting for
/// two in a row to agree. This leaves a margin: one key rotation disturbs at most four snapshots.
const MAX_SNAPSHOTS: usize = 10;

/// A file's contents. Any file may hold a key, so every copy is wiped on drop.
type Bytes = Zeroizing<Vec<u8>>;

/// The result of reading all the files once.
#[derive(Default)]
pub(super) struct Snapshot {
    /// The contents of the settings file. Empty if there is none.
    pub(super) settings: Bytes,
    /// The files that are named after a field, such as `schools.east.key`. They are sorted, so the
    /// first error is always the same.
    pub(super) key_files: BTreeMap<OsString, KeyFile>,
    /// The names of the other files in the key folder. They are not compared between snapshots,
    /// because other programs may add and remove files at any time.
    pub(super) other_names: Vec<OsString>,
}

impl Snapshot {
    /// Marks each key file as unreadable if it was changed, added or removed between this snapshot
    /// and `later`. The school that such a file belongs to will not load, but other schools will.
    fn reject_changed_key_files(&mut self, later: &Self) {
        let mut changed = BTreeMap::new();
        for (name, file) in self.key_files.iter().chain(&later.key_files) {
            if self.key_files.get(name) != later.key_files.get(name) {
                let target = file.target.clone();
                let bytes = Err(ErrorKind::KeepsChanging(MAX_SNAPSHOTS));
                changed.insert(name.clone(), KeyFile { target, bytes });
            }
        }
        self.key_files.extend(changed);
    }
}

/// A key file: the field that it sets, and its contents or why they could not be read.
#[derive(PartialEq)]
pub(super) struct KeyFile {
    pub(super) target: Target,
    pub(super) bytes: Result<Bytes, ErrorKind>,
}

/// Reads all the files repeatedly, until two readings in a row give the same contents or the same
/// error.
pub(super) fn read_stable(file: Option<&Path>, folder: Option<&Path>) -> Result<Snapshot, Error> {
    let mut reader = Reader::default();
    let mut take_snapshot = || (resolve_links(file, folder), reader.read_all(file, folder));
    let (mut earlier_links, mut earlier) = take_snapshot();
    for count in 2..=MAX_SNAPSHOTS {
        let (later_links, later) = take_snapshot();
        // If the two snapshots agree, return the earlier one. The later one confirms that no file
        // changed while the earlier one was being read.
        match (earlier, &later) {
            _ if earlier_links != later_links => {}
            (Ok(mut snapshot), Ok(later)) if snapshot.settings == later.settings => {
                if snapshot.key_files == later.key_files {
                    return Ok(snapshot);
                }
                if count == MAX_SNAPSHOTS {
                    snapshot.reject_changed_key_files(later);
                    return Ok(snapshot);
                }
            }
            (Err(error), Err(later)) if error.0 == later.0 => return Err(error),
            _ => {}
        }
        (earlier_links, earlier) = (later_links, later);
    }
    let mut location = describe_file(file);
    if let Some(folder) = folder {
        location = format!("{location} or {}", describe_folder(folder));
    }
    Err(ErrorKind::KeepsChanging(MAX_SNAPSHOTS).at(&location))
}

/// Reads the start of a file, up to the maximum length of a key's text. Returns `None` if the file
/// is unreadable or is not a regular file. Only regular files are read, because reading another
/// program's pipe could block forever.
pub(super) fn read_prefix(path: &Path) -> Option<Bytes> {
    if !path.is_file() {
        return None;
    }
    let mut bytes = Zeroizing::new(Vec::with_capacity(SharedKey::MAX_TEXT_LEN));
    let mut start = File::open(path).ok()?.take(SharedKey::MAX_TEXT_LEN as u64);
    start.read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

/// Returns the real locations of the settings file, the key folder and the folder's Kubernetes
/// `..data` link, by resolving symbolic links.
///
/// An update may point one of these links to a new target. The caller compares the targets between
/// snapshots, and so notices the update even if a second update has restored the old contents.
fn resolve_links(file: Option<&Path>, folder: Option<&Path>) -> [Option<PathBuf>; 3] {
    [
        file.and_then(|file| fs::canonicalize(file).ok()),
        folder.and_then(|folder| fs::canonicalize(folder).ok()),
        folder.and_then(|folder| fs::read_link(folder.join(DATA_LINK)).ok()),
    ]
}

/// Reads the files for all the snapshots of one load.
#[derive(Default)]
struct Reader {
    /// The contents of each file that is a pipe. A pipe can be read only once, so later snapshots
    /// use these saved contents.
    pipes: HashMap<PathBuf, Bytes>,
}

impl Reader {
    /// Takes one snapshot. An unreadable key file is recorded in the snapshot, but an unreadable
    /// settings file or key folder is an error.
    fn read_all(&mut self, file: Option<&Path>, folder: Option<&Path>) -> Result<Snapshot, Error> {
        let mut snapshot = Snapshot::default();
        if let Some(file) = file {
            let whole_path = || format!("the settings file {}", quote_path(file));
            let settings = self.read_within(file, &mut { MAX_BYTES }, ErrorKind::TooLarge);
            snapshot.settings = settings.map_err(|kind| kind.at(&whole_path()))?;
        }
        let Some(folder) = folder else {
            return Ok(snapshot);
        };
        let paths = listing::paths(folder);
        let mut paths = paths.map_err(|kind| kind.at(&describe_folder(folder)))?;
        if let Some(file) = file {
            listing::exclude(file, &mut paths);
        }
        let mut budget = MAX_BYTES;
        for (name, path) in paths {
            match Target::of_file(&name.to_string_lossy()) {
                Some(target) if target.check_field().is_ok() => {
                    let bytes = self.read_within(&path, &mut budget, ErrorKind::KeyFilesTooLarge);
                    snapshot.key_files.insert(name, KeyFile { target, bytes });
                }
                _ => snapshot.other_names.push(name),
            }
        }
        Ok(snapshot)
    }

    /// Reads a file, and subtracts its length from `budget`. Fails with `too_large` if the file
    /// does not fit. A file whose metadata shows that it is too large is not read, and uses no
    /// budget.
    fn read_within(
        &mut self,
        path: &Path,
        budget: &mut usize,
        too_large: ErrorKind,
    ) -> Result<Bytes, ErrorKind> {
        let bytes = match self.pipes.get(path) {
            Some(bytes) => Ok(Some(bytes.clone())),
            None => self.read_uncached(path, *budget),
        };
        let Some(bytes) = bytes.map_err(|error| ErrorKind::Unreadable(error.to_string()))? else {
            return Err(too_large);
        };
        let left = budget.checked_sub(bytes.len());
        *budget = left.unwrap_or(0);
        left.map(|_| bytes).ok_or(too_large)
    }

    /// Reads at most `limit + 1` bytes, so that the caller can detect a longer file. Returns `None`
    /// without reading if the file's metadata shows that it is over `limit`.
    fn read_uncached(&mut self, path: &Path, limit: usize) -> io::Result<Option<Bytes>> {
        let mut file = File::open(path)?;
        let metadata = file.metadata()?;
        let len = usize::try_from(metadata.len()).unwrap_or(usize::MAX);
        if len > limit {
            return Ok(None);
        }
        // Rewind, because on macOS a reopened /dev/stdin continues from where the last read
        // stopped.
        let can_be_read_again = metadata.is_file() && file.rewind().is_ok();
        // Allocate once, because growing the vector would leave an unwiped copy on the heap.
        let mut bytes = Zeroizing::new(Vec::with_capacity(len));
        file.take(limit as u64 + 1).read_to_end(&mut bytes)?;
        if !can_be_read_again {
            self.pipes.insert(path.to_owned(), bytes.clone());
        }
        Ok(Some(bytes))
    }
}
