//! The schools of a running verifier.

use std::{
    collections::HashSet,
    fmt, mem,
    sync::{Arc, Mutex, PoisonError, RwLock},
};

use super::{
    Sources, Summary,
    error::{Error, Kind},
};
use crate::Schools;

/// A running verifier's schools, which it can reload from their settings.
///
/// **After a reload, each school is served exactly as its settings now read, or not at all.** So a
/// key that you remove stops working even if something else is wrong.
///
/// ```no_run
/// use bankmobile_sso::settings::{LiveSchools, Sources};
///
/// // At start-up.
/// let schools = LiveSchools::load(Sources::new("sso.toml").with_key_folder("/run/secrets/sso"))?;
///
/// // For each request. A set that you kept would go on accepting old keys.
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
    signed: Mutex<HashSet<String>>,
}

impl LiveSchools {
    /// Loads the schools, and keeps `sources` for reloading.
    ///
    /// # Errors
    ///
    /// As for [`Sources::load_schools`].
    pub fn load(sources: Sources) -> Result<Self, Error> {
        let (schools, mut signed) = (sources.load_schools()?, HashSet::new());
        note_signatures(&schools, &mut signed);
        Ok(Self(Arc::new(Shared {
            sources,
            current: RwLock::new(Arc::new(schools)),
            signed: Mutex::new(signed),
        })))
    }

    /// The set in force. Call it for each request: it never waits for a reload to read its files.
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
    /// | A school whose own settings do not load, or that clashes with another | Its links are case 2 until you mend them. The others take effect. |
    /// | A school that has required signatures, and now does not mention them | The same, because a half-written file looks like that. `require_signature = false` turns them off. |
    /// | A stray name, such as a backup in the key folder | All that is read takes effect. |
    /// | No school | Every link is case 2. |
    /// | A settings file or a key folder that cannot be read or parsed | **Nothing changes**, so every key is still accepted. |
    pub fn reload(&self) -> Result<(), Error> {
        let mut signed = self.0.signed.lock().unwrap_or_else(PoisonError::into_inner);
        let reading = self.0.sources.read(&signed);
        let (settings, mut problems) =
            reading.map_err(|error| Kind::NothingChanged(error.into()).into_error())?;
        if settings.issuer.is_some() {
            problems.add(|| self.0.sources.lacks("school"));
        }
        note_signatures(&settings.schools, &mut signed);
        // Requests need not wait while the old keys are wiped.
        drop(self.replace(settings.schools));
        if problems.is_empty() {
            return Ok(());
        }
        Err(Kind::Reloaded(problems).into_error())
    }

    /// What is in force, as `check_settings` prints it.
    #[must_use]
    pub fn summary(&self) -> Summary {
        Summary::of(&self.current(), None)
    }

    fn replace(&self, schools: Schools) -> Arc<Schools> {
        let current = self.0.current.write();
        let mut current = current.unwrap_or_else(PoisonError::into_inner);
        mem::replace(&mut *current, Arc::new(schools))
    }
}

/// A school that is gone stays in `signed`, as a half-written file may lack it for a moment.
fn note_signatures(schools: &Schools, signed: &mut HashSet<String>) {
    for school in schools {
        if school.requires_signature {
            signed.insert(school.client_code().to_owned());
        } else {
            signed.remove(school.client_code());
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
