//! Loads the settings as a service would, and prints a summary. Run it before a deploy.
//!
//! ```text
//! cargo run --features settings,signed --example check_settings -- [SETTINGS_FILE [KEY_FOLDER]]
//! ```
//!
//! Enable the feature `signed` only if your service is built with that feature. The exit status is
//! 0 if the settings load, 1 if they do not, and 2 if the arguments are wrong.

use std::{
    env,
    ffi::OsString,
    io::{self, Write},
    process::ExitCode,
};

use bankmobile_sso::settings::Sources;

const USAGE: &str = "usage: check_settings [SETTINGS_FILE [KEY_FOLDER]]
Files in KEY_FOLDER override SETTINGS_FILE, and SSO__ variables override both.";

fn main() -> ExitCode {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let Err((status, error)) = run(&arguments, env::vars_os(), &mut io::stdout()) else {
        return ExitCode::SUCCESS;
    };
    eprintln!("{error}");
    ExitCode::from(status)
}

/// Checks the settings, and writes their summary to `output`. On failure, returns the exit status
/// and the error message.
pub(crate) fn run(
    arguments: &[OsString],
    variables: impl IntoIterator<Item = (OsString, OsString)>,
    output: &mut impl Write,
) -> Result<(), (u8, String)> {
    let has_option = arguments
        .iter()
        .any(|word| word.as_encoded_bytes().starts_with(b"-"));
    let sources = match arguments {
        [] => Sources::without_file(),
        [file] if !has_option => Sources::new(file),
        [file, folder] if !has_option => Sources::new(file).with_key_folder(folder),
        _ => return Err((2, USAGE.to_owned())),
    };
    let summary = sources.with_variables(variables).check();
    let summary = summary.map_err(|error| (1, error.to_string()))?;
    write!(output, "{summary}").map_err(|error| (1, error.to_string()))
}
