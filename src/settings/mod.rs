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
//! [The guide](crate::guide::configuration) has the fields, the names of key files and variables,
//! and what stops a load. The same inputs always give the same result, message included, so a
//! rehearsal shows what a deploy will do. A running verifier reloads with [`LiveSchools`]. This is
//! the only part of the crate that reads files or variables.
//!
//! # Names that stop a load
//!
//! With any of these, you could think that a key or a setting was in use when it was not:
//!
//! - A variable that is nearly ours, such as `SSO_ISSUER_KEY` or `SSO__SCHOOL__EAST__KEY`. One
//!   that names neither a table nor a field of ours, such as `Sso__Authority`, is let be.
//! - A file whose name starts with `schools.`, `schools[` or `issuer.` but sets no field, or is another
//!   spelling of ours, such as `schools--east--key`.
//! - A file that has a prefix, is in a subfolder or is otherwise near a name of ours, such as
//!   `east.key`. If it is near a key's name, it counts only if it holds a key. One that
//!   repeats the value in use is no error.
//! - A key file or a variable whose label belongs to no school.
//! - Two labels that read alike, such as `East` and `east`.
//!
//! # Limits
//!
//! These keep a wrong path from using up memory or time. Past any of them, you get an error.
//!
//! - The settings file may have 32 MiB, and so may all key files together. That is room for 40,000
//!   schools or more.
//! - The settings file may be nested 8 deep, and the key folder may have 250,000 files.
//!
//! Two levels of subfolders are searched for a misplaced key file. A file may be a pipe. One with no
//! writer makes the load wait, and each load uses a pipe up.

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

/// Where the settings are. Key files override the settings file, and variables override both.
///
/// There are two exceptions, so that a stale source cannot undo a change. Sources that set `key` or
/// `extra_keys` must agree, and an override may turn `require_signature` on but never off.
///
/// Each load reads the files and the process's variables anew. Loading blocks.
#[derive(Clone)]
pub struct Sources {
    file: Option<PathBuf>,
    key_folder: Option<PathBuf>,
    /// `None` for the process's own.
    variables: Option<Variables>,
}

impl Sources {
    /// A TOML file of settings. Nothing is read yet.
    #[must_use]
    pub fn new(file: impl Into<PathBuf>) -> Self {
        Self {
            file: Some(file.into()),
            ..Self::without_file()
        }
    }

    /// As [`new`](Self::new), for settings that are all in variables or key files.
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
            // This target has no environment, and `env::vars_os` panics there.
            variables: cfg!(all(target_family = "wasm", target_os = "unknown"))
                .then(Variables::default),
        }
    }

    /// Sets the folder of key files, such as `schools.east.key`. Default: none.
    ///
    /// A file there can set any field, so guard the folder as you do the settings file.
    #[must_use]
    pub fn with_key_folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.key_folder = Some(folder.into());
        self
    }

    /// Reads these variables in place of the process's own. `with_variables([])` reads none.
    ///
    /// Only those that start with `SSO__` are read, and the values of the others are not kept. White
    /// space round a value is ignored, as in a key file.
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

    /// Loads whichever of the two the settings hold, and describes it.
    ///
    /// # Errors
    ///
    /// As for loading.
    pub fn check(&self) -> Result<Summary, Error> {
        let Settings { schools, issuer } = self.load()?;
        Ok(Summary::of(&schools, issuer.as_ref()))
    }

    fn load(&self) -> Result<Settings, Error> {
        let (settings, problems) = self.read(&HashSet::new())?;
        problems.into_first().map_or(Ok(settings), Err)
    }

    /// All that is right, and what is wrong with the rest. It fails only if it cannot tell what the
    /// settings say. The schools with a client code in `signed` must mention `require_signature`.
    fn read(&self, signed_codes: &HashSet<String>) -> Result<(Settings, Problems), Error> {
        let path = self.file.as_deref();
        let files = snapshot::read_stable(path, self.key_folder.as_deref())?;
        let file = SettingsFile::new(path, &files.settings)?;
        let tables = file.parse()?;
        let supplied = self.variables.clone();
        let variables = supplied.unwrap_or_else(|| Variables::from_pairs(env::vars_os()));

        let mut problems = Problems::default();
        file.check_top_level(&tables, &mut problems);
        let of_files = files.key_files.values().map(|file| &file.target);
        let labels = Labels::of(&tables, of_files.chain(&variables.targets()));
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

    /// Makes both paths absolute, without resolving symbolic links.
    fn with_absolute_paths(mut self) -> Result<Self, Error> {
        for path in self.file.iter_mut().chain(&mut self.key_folder) {
            *path = std::path::absolute(&path)
                .map_err(|error| ErrorKind::Unreadable(error.to_string()).at(&quote_path(path)))?;
        }
        Ok(self)
    }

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
