//! Says why a link or token fails. For an operator: never show the report to a visitor.
//!
//! ```text
//! export BANKMOBILE_SSO_KEY_FILE=~/sso.key
//! cargo run -q --features diagnose,signed --example diagnose -- - [TIME]
//! ```
//!
//! With `-`, it reads the link from standard input. As an argument, a live link would stay in the
//! shell's history, and show in the list of processes.
//!
//! A verifier gives its settings in place of a key: the file in `BANKMOBILE_SSO_SETTINGS`, the key
//! folder in `BANKMOBILE_SSO_KEY_FOLDER`, and any `SSO__` variables.
//!
//! Exits with 0 if it finds nothing, or the settings accept the link. Otherwise it exits with 1, or
//! with 2 if it could not run.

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
with - for the link to read it from standard input,
and the key in BANKMOBILE_SSO_KEY, or in the file that BANKMOBILE_SSO_KEY_FILE names,
or else a verifier's BANKMOBILE_SSO_SETTINGS, BANKMOBILE_SSO_KEY_FOLDER and SSO__ variables
TIME is when the link was made, such as 2017-01-09T17:14:15Z (default: now)";
/// Eight times the longest link that a verifier takes.
const MAX_KIB: u64 = 64;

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

/// `None` if the variables give a key, or no settings.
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
        return Err("give a key or the settings, not both: unset BANKMOBILE_SSO_KEY and \
                    BANKMOBILE_SSO_KEY_FILE, or BANKMOBILE_SSO_SETTINGS and BANKMOBILE_SSO_KEY_FOLDER"
            .into());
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
            "standard input is over {MAX_KIB} KiB, so it is no link"
        ));
    }
    let text = String::from_utf8(bytes).map_err(|_| "standard input is not UTF-8")?;
    // A file or a pipe may add these. Any other stray character is the link's own.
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
            "TIME has no zone: end it with Z for UTC, or with an offset such as -05:00".into(),
        );
    }
    text.parse()
        .map_err(|error| format!("cannot read TIME: {error}\n{USAGE}"))
}
