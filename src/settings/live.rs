//! The schools of a running verifier.

use std::{
    collections::HashSet,
    fmt,
    sync::{Arc, Mutex, PoisonError, RwLock},
};

use super::{Error, Sources, Summary};
use crate::{School, Schools, verifier::retirement::RetiredFlag};

const RELOAD_FAILED: &str =
    "the reload could not read the settings, so every link is case 7 until one can";

/// A running verifier's schools, which it can reload from their settings.
///
/// **Once [`reload`](Self::reload) has returned, a key works only if the settings give it now.** A
/// key that you remove stops working, even if something else in the settings is wrong.
///
/// ```no_run
/// use bankmobile_sso::settings::{LiveSchools, Sources};
///
/// // At start-up.
/// let schools = LiveSchools::load(Sources::new("sso.toml").with_key_folder("/run/secrets/sso"))?;
///
/// // For each request. A set that you keep returns case 7 once a reload changes its school.
/// let current = schools.current();
///
/// // On a timer or a signal. Keep serving after an error.
/// if let Err(error) = schools.reload() {
///     eprintln!("{error}");
/// }
/// # Ok::<(), bankmobile_sso::settings::Error>(())
/// ```
///
/// Clones share one set. It starts no thread, and watches no file.
#[derive(Clone)]
pub struct LiveSchools(Arc<Shared>);

struct Shared {
    sources: Sources,
    current: RwLock<Arc<Schools>>,
    /// The client codes that required signatures when they were last served. A reload holds this
    /// lock from before it reads, so an older one never replaces a newer one.
    signed_codes: Mutex<HashSet<String>>,
}

impl LiveSchools {
    /// Loads the schools, and keeps `sources` for reloading.
    ///
    /// Relative paths are made absolute now, so a later change of the working directory does not
    /// affect a reload. Symbolic links are followed anew at each reload.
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

    /// Returns the set that is in force. It never waits for a reload to read its files.
    ///
    /// Call this for each request. Once a reload has changed or removed a school, every older copy of
    /// that school returns case 7, because the copy may hold a revoked key. A reload does not disturb
    /// the requests of the schools that it leaves unchanged.
    #[must_use]
    pub fn current(&self) -> Arc<Schools> {
        let current = self.0.current.read();
        current.unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Reads the settings anew, and puts them in force. It blocks, and reloads take turns.
    ///
    /// A school that is new, changed or gone takes effect, and is no error.
    ///
    /// # Errors
    ///
    /// Log the error, and keep serving. It names up to ten schools and ten other faults.
    ///
    /// | the reload finds | what happens |
    /// | --- | --- |
    /// | A school whose own settings do not load, keep changing, or clash with another's | Its links are case 2 until you mend them. The others take effect. |
    /// | A school that has required signatures, and now does not mention them | The same, because a half-written file looks like that. `require_signature = false` turns them off. |
    /// | A stray name, such as a backup in the key folder | All that is read takes effect. |
    /// | No school | Every link is case 2. |
    /// | A settings file or a key folder that cannot be read or parsed | **Every link is case 7** until a reload can read them, because any key may have been revoked. |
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

    /// What is in force, as `check_settings` prints it.
    #[must_use]
    pub fn summary(&self) -> Summary {
        Summary::of(&self.current(), None)
    }

    /// Puts `schools` in force, and retires each old school that has changed or gone.
    fn replace(&self, mut schools: Schools) {
        let old = self.current();
        // An unchanged school keeps its old flag, so that one flag still reaches all of its copies.
        for school in schools.iter_mut() {
            let unchanged = unchanged_in(&old, school);
            school.retired = unchanged.map_or_else(RetiredFlag::new, |old| old.retired.clone());
        }
        let new = Arc::new(schools);
        // Swap before retiring, so that `current` never returns a school that is already retired.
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

/// A school that is gone stays in `signed`, as a half-written file may lack it for a moment.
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
