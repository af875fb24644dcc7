//! The key that a school and its verifier share.

use std::{fmt, str::FromStr, sync::Arc};

use aes::Aes128;
use cipher::KeyInit;
use zeroize::{ZeroizeOnDrop, Zeroizing};

#[cfg(feature = "signed")]
use super::signature::SigningKey;
use super::{
    encoding::{BYTE_ORDER_MARK, Encoding},
    hex_text,
};

/// The AES-128 key that a school shares with BankMobile.
///
/// Load it once, at start-up. The round keys are computed then, and clones share them, so a clone
/// costs a reference count. They are wiped when the last clone is dropped. `Debug` shows nothing
/// of the key, and no method gives it back.
#[derive(Clone)]
pub struct SharedKey(Arc<Expanded>);

struct Expanded {
    cipher: Aes128,
    #[cfg(feature = "diagnose")]
    bytes: Zeroizing<[u8; 16]>,
    #[cfg(feature = "signed")]
    signing_key: SigningKey,
}

// Stops the build if `aes` loses the feature that wipes its round keys.
const _: () = {
    const fn wiped_on_drop<T: ZeroizeOnDrop>() {}
    wiped_on_drop::<Aes128>();
};

impl SharedKey {
    /// Reads a key of 32 hex digits, from a string or from the bytes of a key file.
    ///
    /// The digits may be in either case, with white space around them, in UTF-8 or UTF-16, with or
    /// without a byte-order mark. `text` is yours to wipe.
    ///
    /// ```no_run
    /// use bankmobile_sso::SharedKey;
    ///
    /// let key = SharedKey::from_hex(std::fs::read("/run/secrets/bankmobile_sso_key")?)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// A [`KeyError`] that says where the bad character is or how many digits there are.
    pub fn from_hex(text: impl AsRef<[u8]>) -> Result<Self, KeyError> {
        let bytes = text.as_ref();
        // At most one encoding can spell a key. The likeliest decides only what the error says.
        [Encoding::Utf8, Encoding::Utf16Le, Encoding::Utf16Be]
            .into_iter()
            .find_map(|encoding| Self::read(bytes, encoding).ok())
            .map_or_else(|| Self::read(bytes, Encoding::detect(bytes)), Ok)
    }

    fn read(bytes: &[u8], encoding: Encoding) -> Result<Self, KeyError> {
        let decoded = Zeroizing::new(encoding.decode(bytes));
        let text = decoded.trim_start_matches(BYTE_ORDER_MARK);
        if let Some(position) = hex_text::first_bad_position(text) {
            return Err(KeyError::NotHex { position });
        }
        let digits = text.trim();
        let mut key = Zeroizing::new([0; 16]);
        hex::decode_to_slice(digits, key.as_mut_slice()).map_err(|_| KeyError::WrongLength {
            digits: digits.len(),
        })?;
        Ok(Self::expand(&key))
    }

    /// Takes the 16 bytes that the hex digits stand for.
    ///
    /// For the key as text, use [`from_hex`](Self::from_hex): the first 16 characters of the text
    /// are a different key. The caller's copy of `bytes` is not wiped.
    #[must_use]
    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        Self::expand(&Zeroizing::new(bytes))
    }

    fn expand(bytes: &[u8; 16]) -> Self {
        Self(Arc::new(Expanded {
            cipher: Aes128::new(bytes.into()),
            #[cfg(feature = "diagnose")]
            bytes: Zeroizing::new(*bytes),
            #[cfg(feature = "signed")]
            signing_key: SigningKey::derive(bytes),
        }))
    }

    pub(crate) fn cipher(&self) -> &Aes128 {
        &self.0.cipher
    }

    #[cfg(feature = "diagnose")]
    pub(crate) fn bytes(&self) -> &[u8; 16] {
        &self.0.bytes
    }

    #[cfg(feature = "signed")]
    pub(crate) fn signing_key(&self) -> &SigningKey {
        &self.0.signing_key
    }
}

impl FromStr for SharedKey {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        Self::from_hex(text)
    }
}

impl fmt::Debug for SharedKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedKey").finish_non_exhaustive()
    }
}

/// Why some text is not a key. It holds no part of the text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// A character is not a hex digit.
    #[error("character {position} of the key is not a hex digit (0-9, A-F)")]
    #[non_exhaustive]
    NotHex {
        /// Which character, counting from 1.
        position: usize,
    },
    /// There are not exactly 32 digits.
    #[error("the key has {digits} hex digits, but must have 32")]
    #[non_exhaustive]
    WrongLength {
        /// How many there are.
        digits: usize,
    },
}
