//! Reads the key for the command-line examples, from an environment variable or a file.
//!
//! The key is never a command-line argument, because other users could see it in the list of
//! processes, and it would stay in the shell's history.

use std::{
    env,
    error::Error,
    fs::File,
    io::{self, Read},
};

use bankmobile_sso::SharedKey;
use zeroize::Zeroizing;

/// The maximum number of bytes to read from a key file. It is one more than `SharedKey::from_hex`
/// accepts, so that `from_hex` refuses an overlong file instead of parsing only its start.
const READ_LIMIT: usize = 64 * 1024 + 1;

pub(crate) fn read_key() -> Result<SharedKey, Box<dyn Error>> {
    let text = match (
        env::var_os("BANKMOBILE_SSO_KEY"),
        env::var_os("BANKMOBILE_SSO_KEY_FILE"),
    ) {
        (Some(key), None) => Zeroizing::new(key.into_encoded_bytes()),
        (None, Some(path)) => File::open(path)
            .and_then(read_limited)
            .map_err(|e| format!("cannot read BANKMOBILE_SSO_KEY_FILE: {e}"))?,
        _ => {
            return Err("set exactly one of BANKMOBILE_SSO_KEY and BANKMOBILE_SSO_KEY_FILE".into());
        }
    };
    Ok(SharedKey::from_hex(&text)?)
}

/// Reads at most `READ_LIMIT` bytes into a buffer that is wiped when it is dropped.
pub(crate) fn read_limited(file: impl Read) -> io::Result<Zeroizing<Vec<u8>>> {
    // Allocate the full size now. Growing the buffer would leave an unwiped copy of the key.
    let mut text = Zeroizing::new(Vec::with_capacity(READ_LIMIT));
    file.take(READ_LIMIT as u64).read_to_end(&mut text)?;
    Ok(text)
}
