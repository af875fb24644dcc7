//! Loads schools or an issuer from a file, a folder of key files and the environment. Needs the
//! feature `settings`.
//!
//! ```no_run
//! use bankmobile_sso::settings::Sources;
//!
//! let schools = Sources::new("sso.toml")
//!     .with_key_folder("/run/secrets/sso")
//!     .load_schools()?;
//! # Ok::<(), bankmobile_sso::settings::Error>(())
//! ```
//!
//! [The guide](crate::guide::configuration) lists the fields, the names of key files and variables,
//! and the mistakes that make a load fail. The same inputs always give the same result and the same
//! message, so a trial load shows what a deploy will do. A running verifier reloads with
//! [`LiveSchools`]. This module is the only part of the crate that reads files or variables.
//!
//! The *key folder* holds *key files*, each of which sets one field. The file `schools.east.key`
//! sets the `key` of the school with the *label* `east`. A label is your own name for a school.
//!
//! # Names that stop a load
//!
//! A load fails if it finds one of the names below. The loader cannot use them, and if it ignored
//! them, you could think that a key or a setting was in use when it was not.
//!
//! - A misspelled variable, such as `SSO_ISSUER_KEY` or `SSO__SCHOOL__EAST__KEY`. A variable that
//!   names none of the loader's tables or fields, such as `Sso__Authority`, is ignored.
//! - A file whose name starts with `schools.`, `schools[` or `issuer.` but sets no field, or that
//!   spells a valid name in another way, such as `schools--east--key`.
//! - A file that resembles a key file but has an extra prefix, is in a subfolder, or lacks part of
//!   the name, such as `east.key`. Such a file is allowed if it holds the value that is already in
//!   use, or if its name suggests a key but it holds no valid key.
//! - A key file or a variable whose name has a label (the `east` in `schools.east.key`) that no
//!   school has.
//! - Two labels that differ only in letter case or punctuation, such as `East` and `east`.
//!
//! # Limits
//!
//! These limits keep a load from using too much memory or time if a path points to the wrong file
//! or folder. Exceeding a limit is an error.
//!
//! - The settings file may be up to 32 MiB, and so may all key files together. That is room for
//!   40,000 schools or more.
//! - The settings file may be nested 8 levels deep, and the key folder may have 250,000 files.
//!
//! The loader searches two levels of subfolders for misplaced key files.
//!
//! The settings file or a key file may be a pipe. The load waits until the pipe has a writer.
//! Reading empties the pipe, so write the contents again for each load.

// How one load works
//
// The problem: settings come from three sources, which can change while we read them, and any part
// of them can be wrong. Even then, a key that was removed from the settings must stop working after
// a reload.
//
// The invariant: a school is either built exactly as the sources now describe it, or left out. A
// mistake in one school does not affect another, unless the two clash (share a client code or a
// key).
//
// `Sources::read` runs these steps:
//
// 1. Read the settings file and the key files repeatedly, until two readings in a row agree
//    (snapshot.rs). The key folder is listed by listing.rs.
// 2. Decode and parse the settings file (text.rs, file.rs), within size limits (limits.rs).
// 3. Collect the schools' labels from all sources (labels.rs).
// 4. Turn each key file and variable into an override of one field (key_folder.rs, variables.rs,
//    overrides.rs).
// 5. Group the tables and overrides into one entry for each school, or for the issuer (entry.rs).
// 6. Build each entry with `crate::deserialize`, and leave out schools that clash (build.rs).
// 7. Look for files that were probably meant as key files, but were not read (near_miss.rs).
//
// If step 1 or 2 fails, nothing is known about the settings, and the whole load fails. Later steps
// record each mistake (problems.rs) with its location (locator.rs, error.rs) and continue. At the
// end, a load at start-up returns the first mistake as its error. A reload instead serves the valid
// schools and reports the mistakes (live.rs).

mod build;
mod entry;
mod error;
mod file;
mod key_folder;
mod labels;
mod limits;
mod listing;
mod live;
mod locator;
mod near_miss;
mod overrides;
mod problems;
mod snapshot;
mod summary;
mod text;
mod variables;

use std::{collections::HashSet, env, ffi::OsString, fmt, path::PathBuf};

use self::{
    build::{Builder, Settings},
    error::{ErrorKind, describe_file, quote_path},
    file::SettingsFile,
    labels::Labels,
    locator::Locator,
    problems::Problems,
    variables::Variables,
};
pub use self::{error::Error, live::LiveSchools, summary::Summary};
use crate::{Issuer, Schools};

/// The sources to load settings from: a settings file, a key folder and environment variables. Key
/// files override the settings file, and variables override both.
///
/// Overriding has two exceptions, so that a forgotten key file or variable cannot bring back a
/// revoked key or turn signatures off:
///
/// - If several sources set `key` or `extra_keys`, they must hold the same keys.
/// - An override may turn `require_signature` on, but never off.
///
/// Each load reads the files and the process's variables again. Loading blocks the thread.
#[derive(Clone)]
pub struct Sources {
    file: Option<PathBuf>,
    key_folder: Option<PathBuf>,
    /// The variables from `with_variables`, or `None` to read the process's environment.
    variables: Option<Variables>,
}

impl Sources {
    /// Uses `file` as the TOML settings file. Nothing is read until you load.
    #[must_use]
    pub fn new(file: impl Into<PathBuf>) -> Self {
        Self {
            file: Some(file.into()),
            ..Self::without_file()
        }
    }

    /// Creates sources with no settings file. Use this if all settings are in variables or key
    /// files.
    ///
    /// ```no_run
    /// use bankmobile_sso::settings::Sources;
    ///
    /// // From SSO__ISSUER__CLIENT_CODE and SSO__ISSUER__KEY.
    /// let issuer = Sources::without_file().load_issuer()?;
    /// # Ok::<(), bankmobile_sso::settings::Error>(())
    /// ```
    #[must_use]
    pub fn without_file() -> Self {
        Self {
            file: None,
            key_folder: None,
            // On `wasm32-unknown-unknown`, use no variables: `env::vars_os` panics there.
            variables: cfg!(all(target_family = "wasm", target_os = "unknown"))
                .then(Variables::default),
        }
    }

    /// Sets the folder of key files, such as `schools.east.key`. Default: none.
    ///
    /// A key file can set any field, not only a key. So protect the folder as carefully as the
    /// settings file.
    #[must_use]
    pub fn with_key_folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.key_folder = Some(folder.into());
        self
    }

    /// Reads these variables instead of the process's environment. `with_variables([])` reads none.
    ///
    /// Only variables that start with `SSO__` are used, and the values of the others are not kept.
    /// White space around a value is ignored, as in a key file.
    #[must_use]
    pub fn with_variables(
        mut self,
        variables: impl IntoIterator<Item = (OsString, OsString)>,
    ) -> Self {
        self.variables = Some(Variables::from_pairs(variables));
        self
    }

    /// Loads a verifier's schools.
    ///
    /// # Errors
    ///
    /// If a source cannot be read, a setting is wrong, or there is no school.
    pub fn load_schools(&self) -> Result<Schools, Error> {
        let schools = self.load()?.schools;
        if schools.is_empty() {
            return Err(self.missing_error("school"));
        }
        Ok(schools)
    }

    /// Loads the issuer of a school's portal.
    ///
    /// # Errors
    ///
    /// If a source cannot be read, a setting is wrong, or there is no issuer.
    pub fn load_issuer(&self) -> Result<Issuer, Error> {
        self.load()?
            .issuer
            .ok_or_else(|| self.missing_error("issuer"))
    }

    /// Loads the schools or the issuer, whichever the settings hold, and returns a summary.
    ///
    /// # Errors
    ///
    /// If a source cannot be read, a setting is wrong, or there is neither a school nor an issuer.
    pub fn check(&self) -> Result<Summary, Error> {
        let Settings { schools, issuer } = self.load()?;
        Ok(Summary::of(&schools, issuer.as_ref()))
    }

    /// Loads the settings, and fails on the first problem.
    fn load(&self) -> Result<Settings, Error> {
        let (settings, problems) = self.read(&HashSet::new())?;
        problems.into_first().map_or(Ok(settings), Err)
    }

    /// Runs one load, and returns the valid settings together with the problems that it found.
    /// Fails only if the files cannot be read or parsed.
    ///
    /// `signed_codes` holds the client codes of the schools that required signatures before this
    /// load. Each of those schools must set `require_signature` explicitly.
    fn read(&self, signed_codes: &HashSet<String>) -> Result<(Settings, Problems), Error> {
        let path = self.file.as_deref();
        let files = snapshot::read_stable(path, self.key_folder.as_deref())?;
        let file = SettingsFile::new(path, &files.settings)?;
        let tables = file.parse()?;
        let supplied = self.variables.clone();
        let variables = supplied.unwrap_or_else(|| Variables::from_pairs(env::vars_os()));

        let mut problems = Problems::default();
        file.check_top_level(&tables, &mut problems);
        let file_targets = files.key_files.values().map(|file| &file.target);
        let labels = Labels::of(&tables, file_targets.chain(&variables.targets()));
        let mut overrides = key_folder::overrides(&files, &labels, &mut problems);
        overrides.extend(variables.overrides(&labels, &mut problems));
        let entries = entry::entries(&tables, &overrides);
        if entries.is_empty() {
            problems.add(|| ErrorKind::Empty.at(&file.location));
        }

        let builder = Builder {
            locator: &Locator {
                file: &file,
                has_file: self.file.is_some(),
                has_key_folder: self.key_folder.is_some(),
                has_variables: self.variables.is_none() || variables.saw_any_variable,
            },
            labels: &labels,
            signed_codes,
            problems: &mut problems,
        };
        let settings = builder.build(&entries);
        if let Some(folder) = &self.key_folder {
            key_folder::find_near_misses(folder, &labels, &entries, &mut problems);
        }
        Ok((settings, problems))
    }

    /// Makes the paths of the settings file and the key folder absolute, without resolving symbolic
    /// links.
    fn with_absolute_paths(mut self) -> Result<Self, Error> {
        for path in self.file.iter_mut().chain(&mut self.key_folder) {
            *path = std::path::absolute(&path)
                .map_err(|error| ErrorKind::Unreadable(error.to_string()).at(&quote_path(path)))?;
        }
        Ok(self)
    }

    /// Returns the error "there is no school" or "there is no issuer". `what` is the last word.
    fn missing_error(&self, what: &'static str) -> Error {
        ErrorKind::Missing(what).at(&describe_file(self.file.as_deref()))
    }
}

impl fmt::Debug for Sources {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [file, key_folder] = [&self.file, &self.key_folder]
            .map(|path| path.as_deref().map_or("none".into(), quote_path));
        f.debug_struct("Sources")
            .field("file", &format_args!("{file}"))
            .field("key_folder", &format_args!("{key_folder}"))
            .finish_non_exhaustive()
    }
}
