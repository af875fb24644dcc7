//! Explains why a link or token is refused. This tool is for an operator: never show its report to
//! a visitor, because the report quotes the decrypted payload.
//!
//! ```text
//! export BANKMOBILE_SSO_KEY_FILE=~/sso.key
//! cargo run -q --features diagnose,signed --example diagnose -- - [TIME]
//! ```
//!
//! The argument `-` makes the tool read the link from standard input. If you pass a link as an
//! argument instead, it stays in the shell's history and shows in the list of processes.
//!
//! If you run a verifier, you can give its settings instead of a key. Set `BANKMOBILE_SSO_SETTINGS`
//! to the settings file, and `BANKMOBILE_SSO_KEY_FOLDER` to the folder that holds the key files.
//! Any `SSO__` environment variables apply too.
//!
//! The exit status is 0 if the link passes, 1 if it does not, and 2 if the tool could not check it.
//! If you gave a key, the link passes when the report finds no mistake. If you gave a verifier's
//! settings, the link passes when a verifier with those settings would accept it.

mod common;
#[path = "diagnose/verdict.rs"]
pub(crate) mod verdict;

use std::{
    env,
    error::Error,
    ffi::OsString,
    io::{self, Read},
    process::ExitCode,
};

use bankmobile_sso::{
    Schools,
    chrono::{DateTime, Utc},
    diagnose::{diagnose, diagnose_at},
};

const USAGE: &str = "usage: diagnose LINK_OR_TOKEN [TIME]
Pass - as LINK_OR_TOKEN to read the link from standard input.
TIME is when the link was made, such as 2017-01-09T17:14:15Z (default: now).
Set BANKMOBILE_SSO_KEY to the key, or BANKMOBILE_SSO_KEY_FILE to a file that holds it.
To use a verifier's settings instead of a key, set BANKMOBILE_SSO_SETTINGS,
BANKMOBILE_SSO_KEY_FOLDER or SSO__ variables.";
/// The maximum size of standard input, in KiB. This is eight times the size of the longest link
/// that a verifier accepts.
const MAX_KIB: u64 = 64;

/// The text to print, and whether the link passed the check.
pub(crate) struct Outcome {
    pub(crate) text: String,
    pub(crate) passed: bool,
}

fn main() -> ExitCode {
    match run() {
        Ok(outcome) => {
            println!("{}", outcome.text);
            ExitCode::from(u8::from(!outcome.passed))
        }
        Err(error) => {
            eprintln!("{error}");
            ExitCode::from(2)
        }
    }
}

fn run() -> Result<Outcome, Box<dyn Error>> {
    let arguments: Result<Vec<_>, _> = env::args_os().skip(1).map(OsString::into_string).collect();
    let (link, time) = match arguments.as_deref() {
        Ok([link]) if link != "--help" && link != "-h" => (link, None),
        Ok([link, time]) => (link, Some(read_time(time)?)),
        _ => return Err(USAGE.into()),
    };
    if let Some(schools) = read_schools(&env::vars_os().collect::<Vec<_>>())? {
        let link = read_link(link, io::stdin())?;
        return Ok(verdict::check(
            &schools,
            &link,
            time.unwrap_or_else(Utc::now),
        ));
    }
    let (key, link) = (common::read_key()?, read_link(link, io::stdin())?);
    let report = match time {
        Some(time) => diagnose_at(&key, &link, time),
        None => diagnose(&key, &link),
    };
    Ok(Outcome {
        text: report.to_string(),
        passed: report.findings().is_empty(),
    })
}

/// Loads a verifier's schools from the settings that the environment `variables` point to. Returns
/// `None` if the variables give a single key instead, or give no settings.
pub(crate) fn read_schools(
    variables: &[(OsString, OsString)],
) -> Result<Option<Schools>, Box<dyn Error>> {
    let value_of = |wanted: &str| {
        let found = variables.iter().find(|(name, _)| name == wanted);
        found.map(|(_, value)| value)
    };
    let (file, folder) = (
        value_of("BANKMOBILE_SSO_SETTINGS"),
        value_of("BANKMOBILE_SSO_KEY_FOLDER"),
    );
    let has_paths = file.is_some() || folder.is_some();
    let has_key = value_of("BANKMOBILE_SSO_KEY")
        .or(value_of("BANKMOBILE_SSO_KEY_FILE"))
        .is_some();
    if has_key && has_paths {
        return Err(
            "give a key or the settings, not both: unset BANKMOBILE_SSO_KEY and \
             BANKMOBILE_SSO_KEY_FILE, or else unset BANKMOBILE_SSO_SETTINGS and \
             BANKMOBILE_SSO_KEY_FOLDER"
                .into(),
        );
    }
    let is_setting = |name: &OsString| name.to_string_lossy().to_uppercase().starts_with("SSO__");
    let has_settings = has_paths || variables.iter().any(|(name, _)| is_setting(name));
    if has_key || !has_settings {
        return Ok(None);
    }

    #[cfg(not(feature = "settings"))]
    return Err("to read a verifier's settings, build this with the feature \"settings\"".into());
    #[cfg(feature = "settings")]
    {
        use bankmobile_sso::settings::Sources;

        let mut sources = file.map_or_else(Sources::without_file, Sources::new);
        if let Some(folder) = folder {
            sources = sources.with_key_folder(folder);
        }
        Ok(Some(
            sources.with_variables(variables.to_vec()).load_schools()?,
        ))
    }
}

/// Returns `argument` as the link, or reads the link from `input` if `argument` is `-`.
pub(crate) fn read_link(argument: &str, input: impl Read) -> Result<String, String> {
    if argument != "-" {
        return Ok(argument.to_owned());
    }
    let (limit, mut bytes) = (MAX_KIB * 1024, Vec::new());
    let len = input
        .take(limit + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| format!("cannot read standard input: {error}"))?;
    if len as u64 > limit {
        return Err(format!(
            "standard input is over {MAX_KIB} KiB, which is too long for a link"
        ));
    }
    let text = String::from_utf8(bytes).map_err(|_| "standard input is not UTF-8")?;
    // Remove the byte-order mark and line ending that a file or a pipe may add. Keep any other
    // stray character, because it is part of the link and may be the mistake.
    match text
        .trim_start_matches('\u{FEFF}')
        .trim_end_matches(['\r', '\n'])
    {
        "" => Err("standard input is empty: paste the link, or pipe it in".into()),
        link => Ok(link.to_owned()),
    }
}

fn read_time(text: &str) -> Result<DateTime<Utc>, String> {
    if format!("{text}Z").parse::<DateTime<Utc>>().is_ok() {
        return Err(
            "TIME has no time zone: end it with Z for UTC, or with an offset such as -05:00".into(),
        );
    }
    text.parse()
        .map_err(|error| format!("cannot read TIME: {error}\n{USAGE}"))
}
