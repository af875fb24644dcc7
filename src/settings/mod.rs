//! Loads schools or an issuer from a file, a folder of key files and the environment. Needs the
//! feature `settings`.
//!
//! ```no_run
//! use bankmobile_sso::settings::Sources;
//!
//! let schools = Sources::new("sso.toml")
//!     .with_key_folder("/run/secrets/sso")
//!     .with_variables(std::env::vars_os())
//!     .load_schools()?;
//! # Ok::<(), bankmobile_sso::settings::Error>(())
//! ```
//!
//! [The guide](crate::guide::configuration) has the fields, the names of key files and variables,
//! and what stops a load. The same inputs always give the same result, message included, so a
//! rehearsal shows what a deploy will do. This is the only part of the crate that reads files.
//!
//! # Names that stop a load
//!
//! With any of these, you could think that a key or a setting was in use when it was not:
//!
//! - A variable that is nearly ours, such as `SSO_ISSUER_KEY`.
//! - A file whose name starts with `schools.`, `schools[` or `issuer.` but sets no field, or is another
//!   spelling of ours, such as `schools--east--key`.
//! - A file that has a prefix, is in a subfolder or is otherwise near a name of ours, such as
//!   `east.key`. If it is near a key's name, it counts only if it holds a key. One that
//!   repeats the value in use is no error.
//! - A key file that a variable overrides with another key.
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
mod limits;
mod listing;
mod merge;
mod near_miss;
mod origins;
mod overrides;
mod reading;
mod spelling;
mod summary;
mod text;
mod variables;

use std::{ffi::OsString, fmt, path::PathBuf};

use self::{
    build::Settings,
    entry::Entry,
    error::{Fault, place_of_file, quote, quote_path},
    file::SettingsFile,
    origins::Origins,
    overrides::ISSUER,
    spelling::Labels,
    variables::Variables,
};
pub use self::{error::Error, summary::Summary};
use crate::{Issuer, Schools};

/// Where the settings are. Key files override the settings file, and variables override both.
///
/// Each load reads the files anew, so keep this for reloading. Loading blocks.
#[derive(Clone)]
pub struct Sources {
    file: Option<PathBuf>,
    key_folder: Option<PathBuf>,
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
    /// let sources = Sources::without_file().with_variables(std::env::vars_os());
    /// let issuer = sources.load_issuer()?;
    /// # Ok::<(), bankmobile_sso::settings::Error>(())
    /// ```
    #[must_use]
    pub fn without_file() -> Self {
        Self {
            file: None,
            key_folder: None,
            variables: None,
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

    /// Sets the variables, such as [`std::env::vars_os()`]. Default: none is read.
    ///
    /// Only those that start with `SSO__` are read, and the values of the others are not kept. White
    /// space round a value is ignored, as in a key file.
    #[must_use]
    pub fn with_variables(
        mut self,
        variables: impl IntoIterator<Item = (OsString, OsString)>,
    ) -> Self {
        self.variables = Some(Variables::among(variables));
        self
    }

    /// Loads a verifier's schools.
    ///
    /// # Errors
    ///
    /// If a source cannot be read, a setting is wrong, or there is no school.
    pub fn load_schools(&self) -> Result<Schools, Error> {
        match self.load()? {
            Settings::Schools(schools) => Ok(schools),
            Settings::Issuer(_) => {
                Err(Fault::Missing("school").at(&place_of_file(self.file.as_deref())))
            }
        }
    }

    /// As [`load_schools`](Self::load_schools), for a service that is running on `current`.
    ///
    /// A file that is half written can still be valid TOML, with schools missing or back at their
    /// defaults. So dropping a school, or its `require_signature`, takes a restart.
    /// [The guide](crate::guide::configuration#reloading) has an example.
    ///
    /// # Errors
    ///
    /// As for `load_schools`, or if the settings drop either of those.
    pub fn reload_schools(&self, current: &Schools) -> Result<Schools, Error> {
        let schools = self.load_schools()?;
        for old in current {
            let fault = match schools.get(old.client_code()) {
                None => Fault::DropsSchool,
                #[cfg(feature = "signed")]
                Some(new) if old.requires_signature() && !new.requires_signature() => {
                    Fault::DropsSignature
                }
                Some(_) => continue,
            };
            return Err(fault(quote(old.client_code())).at(&place_of_file(self.file.as_deref())));
        }
        Ok(schools)
    }

    /// Loads the issuer of a school's portal.
    ///
    /// # Errors
    ///
    /// If a source cannot be read, a setting is wrong, or there is no issuer.
    pub fn load_issuer(&self) -> Result<Issuer, Error> {
        match self.load()? {
            Settings::Issuer(issuer) => Ok(issuer),
            Settings::Schools(_) => {
                Err(Fault::Missing(ISSUER).at(&place_of_file(self.file.as_deref())))
            }
        }
    }

    /// Loads whichever of the two the settings hold, and describes it.
    ///
    /// # Errors
    ///
    /// As for loading.
    pub fn check(&self) -> Result<Summary, Error> {
        Ok(Summary::of(&self.load()?))
    }

    fn load(&self) -> Result<Settings, Error> {
        let path = self.file.as_deref();
        let files = reading::read_until_settled(path, self.key_folder.as_deref())?;
        let file = SettingsFile::new(path, &files.settings)?;
        let mut tables = file.parse()?;
        let mut overrides = key_folder::overrides(&files)?;
        let variables = match &self.variables {
            Some(variables) => variables.overrides()?,
            None => Vec::new(),
        };

        let labels = Labels::of(&tables, overrides.iter().chain(&variables));
        labels.refuse_alike()?;
        key_folder::refuse_misspelled_names(&files, &labels)?;
        if let Some(variables) = &self.variables {
            variables.refuse_near_misses(&labels)?;
        }
        variables::refuse_missed_labels(&variables, &labels)?;

        overrides.extend(variables);
        merge::merge(&overrides, &mut tables)?;
        let origins = Origins {
            file: &file,
            overrides: &overrides,
            has_file: self.file.is_some(),
            has_key_folder: self.key_folder.is_some(),
            has_variables: self.variables.is_some(),
        };
        let settings = build::settings(&tables, &Entry::all_in(&tables), &origins)?;
        merge::refuse_overridden_keys(&overrides)?;
        if let Some(folder) = &self.key_folder {
            key_folder::refuse_near_misses(folder, &labels, &tables)?;
        }
        Ok(settings)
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
