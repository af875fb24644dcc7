//! Loads the settings as a service would, and prints what it got. Run it before a deploy.
//!
//! ```text
//! cargo run --features serde,signed --example check_settings -- SETTINGS_FILE [KEY_FOLDER]
//! ```
//!
//! Exits with 0 if they load, 1 if they do not, and 2 if it was called wrongly.

pub(crate) mod loader;

use std::{
    env,
    error::Error,
    ffi::OsString,
    io::{self, Write},
    path::Path,
    process::ExitCode,
};

use bankmobile_sso::{Issuer, PayloadError, School, SharedKey, chrono::DateTime};

use self::loader::{Settings, Sources, quote};

const USAGE: &str = "usage: check_settings SETTINGS_FILE [KEY_FOLDER]
Files in KEY_FOLDER override SETTINGS_FILE, and SSO__ variables override both.";

fn main() -> ExitCode {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let Err((status, message)) = run(&arguments, env::vars_os().collect(), &mut io::stdout())
    else {
        return ExitCode::SUCCESS;
    };
    eprintln!("{message}");
    ExitCode::from(status)
}

/// The error is the exit status and the message.
pub(crate) fn run(
    arguments: &[OsString],
    variables: Vec<(OsString, OsString)>,
    output: &mut impl Write,
) -> Result<(), (u8, String)> {
    let has_option = arguments
        .iter()
        .any(|word| word.as_encoded_bytes().starts_with(b"-"));
    if has_option || !(1..=2).contains(&arguments.len()) {
        return Err((2, USAGE.to_owned()));
    }
    let sources = Sources {
        file: Path::new(&arguments[0]),
        key_folder: arguments.get(1).map(Path::new),
        variables,
    };
    check(&sources, output).map_err(|error| (1, error.to_string()))
}

fn check(sources: &Sources<'_>, output: &mut impl Write) -> Result<(), Box<dyn Error>> {
    match loader::load(sources)? {
        Settings::Schools(schools) => {
            for school in &schools {
                writeln!(output, "{}", describe_school(school))?;
            }
        }
        Settings::Issuer(issuer) => writeln!(output, "{}", describe_issuer(&issuer)?)?,
    }
    Ok(())
}

fn describe_school(school: &School) -> String {
    let extra_keys: Vec<_> = school.keys().skip(1).map(SharedKey::check_value).collect();
    let key: String = school.keys().take(1).map(SharedKey::check_value).collect();
    format!(
        "school {}: key={key} extra_keys=[{}] max_age_secs={} clock_skew_secs={} \
         require_signature={}",
        quote(school.client_code()),
        extra_keys.join(","),
        school.max_age().as_secs(),
        school.clock_skew().as_secs(),
        school.requires_signature(),
    )
}

fn describe_issuer(issuer: &Issuer) -> Result<String, PayloadError> {
    // An issuer shows its other settings only in its links.
    let link = issuer.link_at("0", DateTime::UNIX_EPOCH)?;
    let (address, parameters) = link.rsplit_once("token=").unwrap_or_default();
    Ok(format!(
        "issuer {}: key={} landing_url={} signed={}",
        quote(issuer.client_code()),
        issuer.key().check_value(),
        quote(address.trim_end_matches(['?', '&'])),
        parameters.contains("&sig="),
    ))
}
