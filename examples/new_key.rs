//! Prints a new key, under a comment with its check value. Saved as it is, that is a key file.
//!
//! ```text
//! (umask 077; cargo run --features generate --example new_key > ~/sso.key)
//! ```

use std::{
    error::Error,
    io::{self, Write},
};

use bankmobile_sso::{SharedKey, generate_key};

fn main() -> Result<(), Box<dyn Error>> {
    let text = generate_key()?;
    let check_value = SharedKey::from_hex(text.as_str())?.check_value();
    writeln!(
        io::stdout(),
        "# check value {check_value}\n{}",
        text.as_str()
    )?;
    Ok(())
}
