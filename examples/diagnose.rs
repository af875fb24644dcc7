//! Says why a link or token fails. For an operator: never show the report to a visitor.
//!
//! ```text
//! export BANKMOBILE_SSO_KEY_FILE=~/sso.key
//! cargo run --features diagnose --example diagnose -- 'LINK' [TIME]
//! ```
//!
//! Exits with 0 if it finds nothing, 1 on findings, and 2 if it could not run.

mod common;

use std::{env, error::Error, ffi::OsString, process::ExitCode};

use bankmobile_sso::{
    chrono::{DateTime, Utc},
    diagnose::{Report, diagnose, diagnose_at},
};

const USAGE: &str = "usage: diagnose LINK_OR_TOKEN [TIME]
with the key in BANKMOBILE_SSO_KEY, or in the file that BANKMOBILE_SSO_KEY_FILE names
TIME is when the link was made, such as 2017-01-09T17:14:15Z (default: now)";

fn main() -> ExitCode {
    match report() {
        Ok(report) => {
            println!("{report}");
            ExitCode::from(u8::from(!report.findings().is_empty()))
        }
        Err(error) => {
            eprintln!("{error}");
            ExitCode::from(2)
        }
    }
}

fn report() -> Result<Report, Box<dyn Error>> {
    let arguments: Result<Vec<_>, _> = env::args_os().skip(1).map(OsString::into_string).collect();
    match arguments.as_deref() {
        Ok([link]) if link != "--help" && link != "-h" => Ok(diagnose(&common::read_key()?, link)),
        Ok([link, time]) => {
            let time = read_time(time)?;
            Ok(diagnose_at(&common::read_key()?, link, time))
        }
        _ => Err(USAGE.into()),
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
