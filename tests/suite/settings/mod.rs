//! Tests of the module `settings`, the example `check_settings` and the TOML in
//! docs/configuration.md. They use real files.

mod keys;
mod leaked_key;
mod limits;
mod loading;
mod messages;
mod mistakes;
mod names;
#[allow(dead_code, reason = "its `main` reads the real arguments")]
#[path = "../../../examples/check_settings.rs"]
mod program;
mod random_edits;
mod reloading;
mod revoking;
#[cfg(unix)]
mod updates;

use std::{
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    sync::atomic::{AtomicU32, Ordering::Relaxed},
};

use bankmobile_sso::settings::Sources;

use crate::common::OTHER_KEY;

const THIRD_KEY: &str = "5B1E8C07D2F4A96340BD7E19C8A2F653";

/// A settings file and a key folder in a temporary folder, with a set of variables.
struct Deployment {
    folder: PathBuf,
    variables: Vec<(OsString, OsString)>,
}

impl Deployment {
    fn new(settings: impl AsRef<[u8]>) -> Self {
        static MADE: AtomicU32 = AtomicU32::new(0);
        let name = format!("{}-{}", std::process::id(), MADE.fetch_add(1, Relaxed));
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        fs::create_dir_all(folder.join("keys/..data")).unwrap();
        fs::write(folder.join("sso.toml"), settings).unwrap();
        let variables = vec![("PATH".into(), "/bin".into())];
        Self { folder, variables }
    }

    /// Writes a file in the key folder.
    fn file(self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let path = self.folder.join("keys").join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
        self
    }

    fn variable(mut self, name: &str, value: &str) -> Self {
        self.variables.push((name.into(), value.into()));
        self
    }

    fn sources(&self) -> Sources {
        Sources::new(self.folder.join("sso.toml"))
            .with_key_folder(self.folder.join("keys"))
            .with_variables(self.variables.clone())
    }

    /// Runs `check_settings`. Returns its output, or its exit status and error message.
    fn run(&self) -> Result<String, (u8, String)> {
        let arguments = ["sso.toml", "keys"].map(|name| self.folder.join(name).into());
        let mut output = Vec::new();
        program::run(&arguments, self.variables.clone(), &mut output)?;
        Ok(String::from_utf8(output).unwrap())
    }

    /// Asserts that loading fails with a message that contains all of `parts`, and returns the
    /// message.
    #[track_caller]
    fn assert_refused(&self, parts: &[&str]) -> String {
        let (status, message) = self.run().unwrap_err();
        assert!(parts.iter().all(|part| message.contains(part)), "{message}");
        assert_eq!(status, 1);
        // A service that never calls `check` is stopped too.
        assert!(self.sources().load_schools().is_err() && self.sources().load_issuer().is_err());
        message
    }

    #[track_caller]
    fn assert_loads(&self) {
        self.run().unwrap();
    }
}

/// Valid settings for a verifier with one school, whose key is in a key file.
fn east() -> Deployment {
    Deployment::new("[schools.east]\nclient_code = 'east'").file("schools.east.key", OTHER_KEY)
}

/// Valid settings for a portal's issuer, whose key is in a key file.
fn portal() -> Deployment {
    Deployment::new("issuer.client_code = 'east'").file("issuer.key", OTHER_KEY)
}

impl Drop for Deployment {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.folder);
    }
}
