//! Makes a new key, and prints its *check value*: six hex digits that let two people compare their
//! keys without revealing them. The key is written to the file that you name. The file holds 32 hex
//! digits and nothing else, so a program in any language can read it.
//!
//! ```text
//! cargo run --features generate --example new_key -- ~/sso.key
//! ```
//!
//! On Unix, only the file's owner can read the file. On other systems the file gets its folder's
//! default permissions, so create it in a folder that other users cannot read.

use std::{
    env,
    error::Error,
    ffi::OsString,
    fs::{self, File},
    io::{self, IsTerminal, Write},
    path::{self, Path},
    process::ExitCode,
};

use bankmobile_sso::{SharedKey, generate_key};

const USAGE: &str = "usage: new_key [FILE]
Creates FILE with a new key, and prints its check value (a short code for comparing keys).
On Unix, only you can read the file. On other systems, choose a folder that only you can read.
With no FILE, prints the key on standard output, and the check value on standard error.";

fn main() -> ExitCode {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let Err(error) = run(&arguments, &mut io::stdout()) else {
        return ExitCode::SUCCESS;
    };
    eprintln!("{error}");
    ExitCode::FAILURE
}

pub(crate) fn run(arguments: &[OsString], output: &mut impl Write) -> Result<(), Box<dyn Error>> {
    match arguments {
        [] => {
            let check_value = write_new_key(output)?;
            if io::stdout().is_terminal() {
                writeln!(output)?;
            }
            eprintln!("check value {check_value}");
        }
        [word] if word == "--help" || word == "-h" => writeln!(output, "{USAGE}")?,
        [path] if !path.as_encoded_bytes().starts_with(b"-") => {
            let path = Path::new(path);
            let check_value =
                create(path).map_err(|error| format!("cannot create {}: {error}", redact(path)))?;
            writeln!(output, "check value {check_value}")?;
        }
        _ => return Err(USAGE.into()),
    }
    Ok(())
}

/// Creates the file `path` with a new key. Returns the key's check value, a short code for
/// comparing keys.
///
/// Fails if the file exists, because it may hold a key that is in use.
fn create(path: &Path) -> Result<String, Box<dyn Error>> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut file = options.write(true).create_new(true).open(path)?;
    let written = write_new_key(&mut file);
    if written.is_err() {
        // Remove the incomplete file, or the next attempt would fail because it exists.
        let _ = fs::remove_file(path);
    }
    written
}

/// Writes a new key to `output`. Returns the key's check value, a short code for comparing keys.
fn write_new_key(output: &mut impl Write) -> Result<String, Box<dyn Error>> {
    let text = generate_key()?;
    output.write_all(text.as_str().as_bytes())?;
    output.flush()?;
    Ok(SharedKey::from_hex(text.as_str())?.check_value())
}

/// Formats `path` for an error message. The user may have pasted a key in place of a file name, so
/// any part that looks like a key is hidden.
fn redact(path: &Path) -> String {
    const WITHHELD: &str = "[withheld: could be a key]";
    let path = path.to_string_lossy();
    // A key in Base64 ends in `==`. Such a key may contain `/` and so span several parts of the
    // path. Therefore hide the whole path.
    if path.contains("==") {
        return WITHHELD.to_owned();
    }
    let names: Vec<_> = path
        .split(path::MAIN_SEPARATOR)
        .map(|name| if has_half_key(name) { WITHHELD } else { name })
        .collect();
    names.join(path::MAIN_SEPARATOR_STR)
}

/// Whether `name` has 16 hex digits (half a key) in a row, ignoring punctuation and the `x` of
/// `0x`.
fn has_half_key(name: &str) -> bool {
    name.split(|c: char| c.is_alphabetic() && !c.is_ascii_hexdigit() && c != 'x')
        .any(|run| run.chars().filter(char::is_ascii_hexdigit).count() >= 16)
}
