//! Prints a new key's 32 digits and nothing else, so that any language can read the saved file. Its
//! check value goes to standard error.
//!
//! ```text
//! (umask 077; cargo run --features generate --example new_key > ~/sso.key)
//! ```

use std::{
    error::Error,
    io::{self, IsTerminal, Write},
};

use bankmobile_sso::{SharedKey, generate_key};

fn main() -> Result<(), Box<dyn Error>> {
    let mut output = io::stdout();
    let check_value = write_a_key(&mut output)?;
    if output.is_terminal() {
        writeln!(output)?;
    }
    eprintln!("check value {check_value}");
    Ok(())
}

/// Gives the key's check value.
pub(crate) fn write_a_key(output: &mut impl Write) -> Result<String, Box<dyn Error>> {
    let text = generate_key()?;
    output.write_all(text.as_str().as_bytes())?;
    output.flush()?;
    Ok(SharedKey::from_hex(text.as_str())?.check_value())
}
