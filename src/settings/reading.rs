//! Reads the settings file and the key files as they were at one moment.
//!
//! They may be updated during a load. A single reading could then pair an old file with new keys,
//! and give one school another's key. So everything is read until two readings in a row agree.
//! If some key files never stop changing, the load uses the files that did agree.

use std::{
    collections::{BTreeMap, HashMap},
    ffi::OsString,
    fs::{self, File},
    io::{self, Read, Seek},
    path::{Path, PathBuf},
};

use zeroize::Zeroizing;

use super::{
    error::{Error, Fault, place_of_file, place_of_folder, quote_path},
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
    /// The files that set a field. They are sorted, so the first error is always the same.
    pub(super) key_files: BTreeMap<OsString, KeyFile>,
    /// The names of the rest, which may come and go.
    pub(super) other_names: Vec<OsString>,
}

impl Contents {
    /// Marks as unreadable each key file that changed, appeared or vanished by the time of `later`.
    /// That stops only the file's own school.
    fn reject_changed_key_files(&mut self, later: &Self) {
        let mut changed = BTreeMap::new();
        for (name, file) in self.key_files.iter().chain(&later.key_files) {
            if self.key_files.get(name) != later.key_files.get(name) {
                let target = file.target.clone();
                let bytes = Err(Fault::KeepsChanging(MOST_READINGS));
                changed.insert(name.clone(), KeyFile { target, bytes });
            }
        }
        self.key_files.extend(changed);
    }
}

#[derive(PartialEq)]
pub(super) struct KeyFile {
    pub(super) target: Target,
    pub(super) bytes: Result<Bytes, Fault>,
}

pub(super) fn read_until_settled(
    file: Option<&Path>,
    folder: Option<&Path>,
) -> Result<Contents, Error> {
    let mut reader = Reader::default();
    let mut snapshot = || (destinations(file, folder), reader.files(file, folder));
    let (mut earlier_paths, mut earlier) = snapshot();
    for count in 2..=MOST_READINGS {
        let (later_paths, later) = snapshot();
        // The earlier reading is the one to use: the later one shows that no update fell within it.
        match (earlier, &later) {
            _ if earlier_paths != later_paths => {}
            (Ok(mut files), Ok(later)) if files.settings == later.settings => {
                if files.key_files == later.key_files {
                    return Ok(files);
                }
                if count == MOST_READINGS {
                    files.reject_changed_key_files(later);
                    return Ok(files);
                }
            }
            (Err(error), Err(later)) if error.0 == later.0 => return Err(error),
            _ => {}
        }
        (earlier_paths, earlier) = (later_paths, later);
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

/// Where the paths lead now. This shows two updates even if one undid the other.
fn destinations(file: Option<&Path>, folder: Option<&Path>) -> [Option<PathBuf>; 3] {
    [
        file.and_then(|file| fs::canonicalize(file).ok()),
        folder.and_then(|folder| fs::canonicalize(folder).ok()),
        folder.and_then(|folder| fs::read_link(folder.join(GENERATION)).ok()),
    ]
}

#[derive(Default)]
struct Reader {
    /// What each pipe gave, as it can be read only once.
    pipes: HashMap<PathBuf, Bytes>,
}

impl Reader {
    fn files(&mut self, file: Option<&Path>, folder: Option<&Path>) -> Result<Contents, Error> {
        let mut files = Contents::default();
        if let Some(file) = file {
            let whole_path = || format!("the settings file {}", quote_path(file));
            let settings = self.read(file, &mut { MOST_BYTES }, Fault::TooLarge);
            files.settings = settings.map_err(|fault| fault.at(&whole_path()))?;
        }
        let Some(folder) = folder else {
            return Ok(files);
        };
        let paths = listing::paths(folder);
        let mut paths = paths.map_err(|fault| fault.at(&place_of_folder(folder)))?;
        if let Some(file) = file {
            listing::leave_out(file, &mut paths);
        }
        let mut room = MOST_BYTES;
        for (name, path) in paths {
            match Target::of_file(&name.to_string_lossy()) {
                Some(target) if target.check_field().is_ok() => {
                    let bytes = self.read(&path, &mut room, Fault::TooLargeTogether);
                    files.key_files.insert(name, KeyFile { target, bytes });
                }
                _ => files.other_names.push(name),
            }
        }
        Ok(files)
    }

    /// It takes what it reads off `room`. A file that is too large is not read, and takes none.
    fn read(&mut self, path: &Path, room: &mut usize, too_large: Fault) -> Result<Bytes, Fault> {
        let bytes = match self.pipes.get(path) {
            Some(bytes) => Ok(Some(bytes.clone())),
            None => self.read_anew(path, *room),
        };
        let Some(bytes) = bytes.map_err(|error| Fault::Unreadable(error.to_string()))? else {
            return Err(too_large);
        };
        let left = room.checked_sub(bytes.len());
        *room = left.unwrap_or(0);
        left.map(|_| bytes).ok_or(too_large)
    }

    /// `None` if it is known to be over `most` bytes. Otherwise it stops one byte past that.
    fn read_anew(&mut self, path: &Path, most: usize) -> io::Result<Option<Bytes>> {
        let mut file = File::open(path)?;
        let about = file.metadata()?;
        let len = usize::try_from(about.len()).unwrap_or(usize::MAX);
        if len > most {
            return Ok(None);
        }
        // On macOS, each opening of /dev/stdin goes on from where the last one stopped.
        let can_be_read_again = about.is_file() && file.rewind().is_ok();
        // Growing would leave an unwiped copy on the heap.
        let mut bytes = Zeroizing::new(Vec::with_capacity(len));
        file.take(most as u64 + 1).read_to_end(&mut bytes)?;
        if !can_be_read_again {
            self.pipes.insert(path.to_owned(), bytes.clone());
        }
        Ok(Some(bytes))
    }
}
