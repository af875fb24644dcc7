//! Makes a new key.

use std::fmt;

use zeroize::Zeroizing;

/// Makes a key from the operating system's random number generator. Needs the feature `generate`.
///
/// The verifier calls this when it adds a school, and again whenever it replaces that school's key.
///
/// ```
/// use bankmobile_sso::{SharedKey, generate_key};
///
/// let text = generate_key()?; // For the secret store, and for the school.
/// let key = SharedKey::from_hex(text.as_str())?;
/// println!("made a key with the check value {}", key.check_value());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// [`GenerateKeyError`] if the system's generator fails. This function never falls back on a weaker
/// generator.
pub fn generate_key() -> Result<KeyText, GenerateKeyError> {
    let mut bytes = Zeroizing::new([0_u8; 16]);
    getrandom::fill(bytes.as_mut_slice()).map_err(GenerateKeyError)?;
    // `encode_upper` writes straight into a string of the final size, so it leaves no unwiped copy
    // of the key in memory.
    Ok(KeyText(Zeroizing::new(hex::encode_upper(bytes.as_slice()))))
}

/// A new key as text, from [`generate_key`].
///
/// The text is wiped from memory on drop. To keep the key out of logs, `Debug` does not show it,
/// and there is no `Display`. So this does not compile:
///
/// ```compile_fail,E0277
/// println!("{}", bankmobile_sso::generate_key()?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct KeyText(Zeroizing<String>);

impl KeyText {
    /// The 32 hex digits, in upper case. If you copy them, you must wipe the copy yourself.
    #[must_use]
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for KeyText {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyText").finish_non_exhaustive()
    }
}

/// The operating system's random number generator failed.
#[derive(Clone, Debug, thiserror::Error)]
#[error("cannot make a key, as the system's random number generator failed: {0}")]
pub struct GenerateKeyError(getrandom::Error);
