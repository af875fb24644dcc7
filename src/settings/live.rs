//! Holds the schools of a running verifier, and replaces them on a reload.

use std::{
    collections::HashSet,
    fmt,
    sync::{Arc, Mutex, PoisonError, RwLock},
};

use super::{Error, Sources, Summary};
use crate::{School, Schools, verifier::retirement::RetiredFlag};

const RELOAD_FAILED: &str = "the reload could not read the settings, so every link is case 7 \
                             (service unavailable) until a later reload can read them";

/// A running verifier's schools, which it can reload from their settings.
///
/// **Once [`reload`](Self::reload) has returned, a key works only if it is in the current
/// settings.** A key that you remove stops working, even if something else in the settings is
/// wrong.
///
/// ```no_run
/// use bankmobile_sso::settings::{LiveSchools, Sources};
///
/// // At start-up.
/// let schools = LiveSchools::load(Sources::new("sso.toml").with_key_folder("/run/secrets/sso"))?;
///
/// // Call this for each request, and do not keep the result. After a reload changes a school,
/// // an older result refuses that school's links as case 7 (service unavailable).
/// let current = schools.current();
///
/// // On a timer or a signal. Keep serving after an error.
/// if let Err(error) = schools.reload() {
///     eprintln!("{error}");
/// }
/// # Ok::<(), bankmobile_sso::settings::Error>(())
/// ```
///
/// Clones share the same schools. `LiveSchools` starts no thread and watches no file, so you decide
/// when to reload.
#[derive(Clone)]
pub struct LiveSchools(Arc<Shared>);

/// The state that all clones of a [`LiveSchools`] share.
struct Shared {
    sources: Sources,
    current: RwLock<Arc<Schools>>,
    /// The client codes of the schools that required signatures when they last loaded successfully.
    ///
    /// This lock also serializes reloads. A reload takes it before reading any file, so older
    /// settings never replace newer ones.
    signed_codes: Mutex<HashSet<String>>,
}

impl LiveSchools {
    /// Loads the schools, and keeps `sources` for reloading.
    ///
    /// Relative paths are made absolute now, so a later change of the working directory does not
    /// affect a reload. Symbolic links are followed again at each reload.
    ///
    /// # Errors
    ///
    /// As for [`Sources::load_schools`].
    pub fn load(sources: Sources) -> Result<Self, Error> {
        let sources = sources.with_absolute_paths()?;
        let (schools, mut signed_codes) = (sources.load_schools()?, HashSet::new());
        record_signed_schools(&schools, &mut signed_codes);
        let live = Self(Arc::new(Shared {
            sources,
            current: RwLock::default(),
            signed_codes: Mutex::new(signed_codes),
        }));
        live.replace(schools);
        Ok(live)
    }

    /// Returns the current schools. This never waits for a reload to read its files.
    ///
    /// Call this for each request. Once a reload has changed or removed a school, every older copy
    /// of that school refuses links as case 7 (service unavailable), because the copy may hold a
    /// revoked key. Requests for unchanged schools are not affected.
    #[must_use]
    pub fn current(&self) -> Arc<Schools> {
        let current = self.0.current.read();
        current.unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Reads the settings again, and applies them. This blocks, and only one reload runs at a time.
    ///
    /// Adding, changing or removing a school takes effect, and is not an error.
    ///
    /// # Errors
    ///
    /// Log the error, and keep serving. The error names up to ten schools that are out of service,
    /// and up to ten other problems.
    ///
    /// | the reload finds | what happens |
    /// | --- | --- |
    /// | A school whose own settings do not load, keep changing during the reload, or share a client code or key with another school | Its links are refused as case 2 (unknown school) until you fix the settings. The other schools' settings take effect. |
    /// | A school that required signatures, and now lacks `require_signature` | Its links are refused as case 2, because the file may be half written. To turn signatures off, write `require_signature = false`. |
    /// | A file or variable that is not used, such as a backup in the key folder | Everything else takes effect. |
    /// | No school | Every link is refused as case 2. |
    /// | A settings file or a key folder that cannot be read or parsed | **Every link is refused as case 7** (service unavailable) until a reload can read them, because any key may have been revoked. |
    pub fn reload(&self) -> Result<(), Error> {
        let mut signed_codes = self
            .0
            .signed_codes
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let (settings, mut problems) = match self.0.sources.read(&signed_codes) {
            Ok(loaded) => loaded,
            Err(error) => {
                let mut no_schools = Schools::new();
                no_schools.has_unreadable_settings = true;
                self.replace(no_schools);
                return Err(Error(format!("{RELOAD_FAILED}: {error}")));
            }
        };
        if settings.issuer.is_some() {
            problems.add(|| self.0.sources.missing_error("school"));
        }
        record_signed_schools(&settings.schools, &mut signed_codes);
        self.replace(settings.schools);
        if problems.is_empty() {
            return Ok(());
        }
        Err(Error(problems.to_string()))
    }

    /// Returns a summary of the current schools, in the format that the example program
    /// `check_settings` prints.
    #[must_use]
    pub fn summary(&self) -> Summary {
        Summary::of(&self.current(), None)
    }

    /// Makes `schools` current, and retires each old school that was changed or removed. Every copy
    /// of a retired school refuses links as case 7 (service unavailable).
    fn replace(&self, mut schools: Schools) {
        let old = self.current();
        // An unchanged school shares the `retired` flag of its old copy, which a caller may still
        // hold. With a new flag, a later reload that revoked the key would not retire that old
        // copy, and the revoked key would still work there.
        for school in schools.iter_mut() {
            let unchanged = unchanged_in(&old, school);
            school.retired = unchanged.map_or_else(RetiredFlag::new, |old| old.retired.clone());
        }
        let new = Arc::new(schools);
        // Install the new schools before marking the old ones as retired. In the other order,
        // `current` could briefly return a retired school, which refuses every link.
        let current = self.0.current.write();
        *current.unwrap_or_else(PoisonError::into_inner) = Arc::clone(&new);
        for school in old.iter() {
            if unchanged_in(&new, school).is_none() {
                school.retired.set();
            }
        }
    }
}

/// Finds the school in `schools` that has exactly the settings of `school`.
fn unchanged_in<'a>(schools: &'a Schools, school: &School) -> Option<&'a School> {
    let same_name = schools.get(school.client_code());
    same_name.filter(|other| other.has_same_settings(school))
}

/// Records in `signed_codes` the client codes of the schools that require signatures.
///
/// A school that is missing from `schools` stays in the set, because a half-written settings file
/// may lack the school for a moment. If the school were forgotten, it could come back without
/// `require_signature`, and its unsigned links would be accepted.
fn record_signed_schools(schools: &Schools, signed_codes: &mut HashSet<String>) {
    for school in schools {
        if school.requires_signature {
            signed_codes.insert(school.client_code().to_owned());
        } else {
            signed_codes.remove(school.client_code());
        }
    }
}

impl fmt::Debug for LiveSchools {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LiveSchools")
            .field("sources", &self.0.sources)
            .field("schools", &self.current().len())
            .finish_non_exhaustive()
    }
}
