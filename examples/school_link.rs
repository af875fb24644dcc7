//! Prints a student's sign-on link.
//!
//! ```text
//! BANKMOBILE_SSO_KEY_FILE=key.txt cargo run --example school_link -- some_university 12345678
//! ```
//!
//! The key is never an argument, where other users and the shell's history would see it.

use std::{env, error::Error, ffi::OsString, fs, process::ExitCode};

use bankmobile_sso::{Issuer, SharedKey};

const USAGE: &str = "usage: school_link CLIENT_CODE STUDENT_ID
with the key in BANKMOBILE_SSO_KEY, or in the file that BANKMOBILE_SSO_KEY_FILE names";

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
    Ok(Issuer::new(client_code, read_key()?)?.link(student_id)?)
}

fn read_key() -> Result<SharedKey, Box<dyn Error>> {
    let text = match (
        env::var_os("BANKMOBILE_SSO_KEY"),
        env::var_os("BANKMOBILE_SSO_KEY_FILE"),
    ) {
        (Some(key), None) => key.into_encoded_bytes(),
        (None, Some(path)) => {
            fs::read(path).map_err(|e| format!("cannot read BANKMOBILE_SSO_KEY_FILE: {e}"))?
        }
        _ => {
            return Err("set exactly one of BANKMOBILE_SSO_KEY and BANKMOBILE_SSO_KEY_FILE".into());
        }
    };
    Ok(SharedKey::from_hex(text)?)
}
