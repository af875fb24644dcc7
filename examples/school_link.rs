//! Prints a student's sign-on link.
//!
//! ```text
//! BANKMOBILE_SSO_KEY_FILE=~/sso.key cargo run --example school_link -- some_university 12345678
//! ```

mod common;

use std::{env, error::Error, ffi::OsString, process::ExitCode};

use bankmobile_sso::Issuer;

const USAGE: &str = "usage: school_link CLIENT_CODE STUDENT_ID
Set BANKMOBILE_SSO_KEY to the key, or BANKMOBILE_SSO_KEY_FILE to a file that holds it.";

fn main() -> ExitCode {
    match link() {
        Ok(link) => {
            println!("{link}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("{error}");
            ExitCode::from(2)
        }
    }
}

fn link() -> Result<String, Box<dyn Error>> {
    let arguments: Result<Vec<_>, _> = env::args_os().skip(1).map(OsString::into_string).collect();
    let Ok([client_code, student_id]) = arguments.as_deref() else {
        return Err(USAGE.into());
    };
    Ok(Issuer::new(client_code, common::read_key()?)?.link(student_id)?)
}
