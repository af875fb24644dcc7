//! Reads the settings file and the key files as they were at one moment.
//!
//! They may be updated during a load. A single reading could then pair an old file with new keys,
//! and give one school another's key. So everything is read until two readings in a row agree.

use std::{
    collections::{BTreeMap, HashMap},
    ffi::OsString,
    fs::{self, File},
    io::{self, Read, Seek},
    path::{Path, PathBuf},
};

use zeroize::Zeroizing;

use super::{
    error::{Error, Fault, place_of_file, place_of_folder, place_of_key_file, quote_path},
    limits::MOST_BYTES,
    listing::{self, GENERATION},
    overrides::Target,
};
use crate::SharedKey;

/// One rotation disturbs at most four.
const MOST_READINGS: usize = 10;

/// Any file may hold a key, so each copy is wiped.
type Bytes = Zeroizing<Vec<u8>>;

#[derive(Default)]
pub(super) struct Contents {
    pub(super) settings: Bytes,
    /// The files with a name of our form. They are sorted, so the first error is always the same.
    pub(super) key_files: BTreeMap<OsString, (Target, Bytes)>,
    /// The names of the rest, which may come and go.
    pub(super) other_names: Vec<OsString>,
}

pub(super) fn read_until_settled(
    file: Option<&Path>,
    folder: Option<&Path>,
) -> Result<Contents, Error> {
    let mut reader = Reader::default();
    let mut earlier = reader.reading(file, folder);
    for _ in 1..MOST_READINGS {
        let later = reader.reading(file, folder);
        if earlier.agrees_with(&later) {
            return earlier.files;
        }
        earlier = later;
    }
    let mut place = place_of_file(file);
    if let Some(folder) = folder {
        place = format!("{place} or {}", place_of_folder(folder));
    }
    Err(Fault::KeepsChanging(MOST_READINGS).at(&place))
}

/// The start of a file that may be another program's. `None` for a pipe, which might never end.
pub(super) fn small_file(path: &Path) -> Option<Bytes> {
    if !path.is_file() {
        return None;
    }
    let mut bytes = Zeroizing::new(Vec::with_capacity(SharedKey::MAX_TEXT_LEN));
    let mut start = File::open(path).ok()?.take(SharedKey::MAX_TEXT_LEN as u64);
    start.read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

struct Reading {
    /// Where the paths led as it began. This shows two updates even if one undid the other.
    destinations: [Option<PathBuf>; 3],
    files: Result<Contents, Error>,
}

impl Reading {
    fn agrees_with(&self, other: &Self) -> bool {
        if self.destinations != other.destinations {
            return false;
        }
        match (&self.files, &other.files) {
            (Ok(ours), Ok(theirs)) => {
                ours.settings == theirs.settings && ours.key_files == theirs.key_files
            }
            (Err(ours), Err(theirs)) => ours.to_string() == theirs.to_string(),
            _ => false,
        }
    }
}

#[derive(Default)]
struct Reader {
    /// What each pipe gave, as it can be read only once.
    pipes: HashMap<PathBuf, Bytes>,
}

impl Reader {
    fn reading(&mut self, file: Option<&Path>, folder: Option<&Path>) -> Reading {
        let destinations = [
            file.and_then(|file| fs::canonicalize(file).ok()),
            folder.and_then(|folder| fs::canonicalize(folder).ok()),
            folder.and_then(|folder| fs::read_link(folder.join(GENERATION)).ok()),
        ];
        let files = self.files(file, folder);
        Reading {
            destinations,
            files,
        }
    }

    fn files(&mut self, file: Option<&Path>, folder: Option<&Path>) -> Result<Contents, Error> {
        let mut files = Contents::default();
        if let Some(file) = file {
            let whole_path = || format!("the settings file {}", quote_path(file));
            files.settings = self.read(file).map_err(|fault| fault.at(&whole_path()))?;
        }
        let Some(folder) = folder else {
            return Ok(files);
        };
        let paths = listing::paths(folder);
        let mut paths = paths.map_err(|fault| fault.at(&place_of_folder(folder)))?;
        if let Some(file) = file {
            listing::leave_out(file, &mut paths);
        }
        let mut total_len = 0;
        for (name, path) in paths {
            let Some(target) = Target::of_file(&name.to_string_lossy()) else {
                files.other_names.push(name);
                continue;
            };
            let place = || place_of_key_file(&name.to_string_lossy());
            let bytes = self.read(&path).map_err(|fault| fault.at(&place()))?;
            total_len += bytes.len();
            if total_len > MOST_BYTES {
                return Err(Fault::TooLargeTogether.at(&place()));
            }
            files.key_files.insert(name, (target, bytes));
        }
        Ok(files)
    }

    fn read(&mut self, path: &Path) -> Result<Bytes, Fault> {
        let bytes = match self.pipes.get(path) {
            Some(bytes) => bytes.clone(),
            None => self.read_anew(path).map_err(Fault::Unreadable)?,
        };
        if bytes.len() > MOST_BYTES {
            return Err(Fault::TooLarge);
        }
        Ok(bytes)
    }

    /// It stops one byte past the limit.
    fn read_anew(&mut self, path: &Path) -> io::Result<Bytes> {
        let mut file = File::open(path)?;
        let about = file.metadata()?;
        // On macOS, each opening of /dev/stdin goes on from where the last one stopped.
        let can_be_read_again = about.is_file() && file.rewind().is_ok();
        let most = MOST_BYTES as u64 + 1;
        // Growing would leave an unwiped copy on the heap.
        let capacity = about.len().min(most).try_into().unwrap_or(0);
        let mut bytes = Zeroizing::new(Vec::with_capacity(capacity));
        file.take(most).read_to_end(&mut bytes)?;
        if !can_be_read_again {
            self.pipes.insert(path.to_owned(), bytes.clone());
        }
        Ok(bytes)
    }
}
