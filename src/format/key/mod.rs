//! The key that a school and its verifier share.

pub(crate) mod error;
#[cfg(feature = "generate")]
pub(crate) mod generate;
mod lookalike;
mod text;

use std::{fmt, str::FromStr, sync::Arc};

use aes::{Aes128, Block};
use cipher::{BlockCipherEncrypt, KeyInit};
use zeroize::{ZeroizeOnDrop, Zeroizing};

use self::error::KeyError;
#[cfg(feature = "signed")]
use super::signature::SigningKey;

const KEY_DIGITS: usize = 32;

/// The AES-128 key that a school shares with BankMobile.
///
/// Load it once, at start-up, because loading also prepares the cipher. Cloning is cheap, because
/// clones share one copy of the key. That copy is wiped when the last clone is dropped. `Debug`
/// shows nothing of the key, and no method returns it.
///
/// # Limits
///
/// The wiping is done by the `zeroize` crate, and this crate does not test it.
///
/// - Everything that is derived from the key is wiped with the key.
/// - The settings loader wipes its own copies of the key's text. It does not wipe the copies held
///   by the process's environment or by the settings file's parser.
/// - If you read the key's text yourself, you must wipe that text yourself.
/// - Payloads, and copies that the compiler leaves on the stack, are not wiped.
///
/// Signatures are compared by RustCrypto's constant-time code. This crate does not test its timing.
/// These operations are not constant-time:
///
/// - Parsing a key from text, and writing a new key as text. Do these only at start-up or when
///   reloading settings, where a visitor cannot time them.
/// - Parsing a token's digits, padding and fields.
#[derive(Clone)]
pub struct SharedKey(Arc<Expanded>);

/// The key, in each form that the crate uses.
struct Expanded {
    cipher: Aes128,
    #[cfg(any(feature = "diagnose", feature = "serde"))]
    bytes: Zeroizing<[u8; 16]>,
    #[cfg(feature = "signed")]
    signing_key: SigningKey,
}

// This fails to compile if `aes` is built without `zeroize`, which wipes the round keys on drop.
const _: () = {
    const fn wiped_on_drop<T: ZeroizeOnDrop>() {}
    wiped_on_drop::<Aes128>();
};

impl SharedKey {
    /// The most bytes that [`from_hex`](Self::from_hex) reads: 64 KiB.
    pub(crate) const MAX_TEXT_LEN: usize = 64 * 1024;

    /// Reads a key of 32 hex digits, from a string or from the bytes of a key file.
    ///
    /// The forms in which people commonly paste and save a key are accepted. The text may be:
    ///
    /// - in UTF-8 or UTF-16, with or without a byte-order mark, and up to 64 KiB;
    /// - in upper or lower case, with `0x` prefixes, and split into groups by spaces, dashes,
    ///   colons or line breaks;
    /// - between two double quotes or backticks (any two of `` " “ ” „ ` ``), or between two single
    ///   quotes (any two of `' ‘ ’ ‚`);
    /// - accompanied by white space, invisible characters, `#` comment lines, and a final NUL or
    ///   Ctrl-Z.
    ///
    /// This does not wipe `text`, so do that yourself if you need to.
    ///
    /// ```no_run
    /// use bankmobile_sso::SharedKey;
    ///
    /// let path = "/run/secrets/sso_key";
    /// let text = std::fs::read(path).map_err(|error| format!("{path}: {error}"))?;
    /// let key = SharedKey::from_hex(text)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// A [`KeyError`] if the text is not a key in one of the forms above. If possible, the error
    /// says what the text looks like: `NAME=value`, JSON, Base64, a path, two keys and so on.
    /// Otherwise it gives the position of the bad character, or the number of digits.
    pub fn from_hex(text: impl AsRef<[u8]>) -> Result<Self, KeyError> {
        text::parse(text.as_ref()).map(|bytes| Self::expand(&bytes))
    }

    /// Creates a key from its 16 bytes, which are the decoded hex digits.
    ///
    /// If you have the key as text, use [`from_hex`](Self::from_hex). Passing 16 characters of that
    /// text here would give a different key. The caller's copy of `bytes` is not wiped.
    #[must_use]
    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        Self::expand(&Zeroizing::new(bytes))
    }

    /// Returns six hex digits with which two parties can compare their keys without revealing them.
    ///
    /// This is the key check value that PKCS #11 defines: encrypt a block of zeros with the key,
    /// and take the first three bytes. It is safe to log or to read aloud. It catches a typo, but
    /// is too short to identify a key: two different keys have the same value one time in 16
    /// million.
    ///
    /// ```
    /// use bankmobile_sso::SharedKey;
    ///
    /// let sample_key = SharedKey::from_hex("0123456789ABCDEF0123456789ABCDEF")?;
    /// assert_eq!(sample_key.check_value(), "79ABC5");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn check_value(&self) -> String {
        let [first, second, third, ..] = self.fingerprint();
        hex::encode_upper([first, second, third])
    }

    /// Returns a block of zeros encrypted with this key. `check_value` shows only the first three
    /// bytes of this block. All 16 bytes are enough to identify the key.
    pub(crate) fn fingerprint(&self) -> [u8; 16] {
        let mut block = Block::default();
        self.cipher().encrypt_block(&mut block);
        block.into()
    }

    /// Whether [`from_hex`](Self::from_hex) parses `text` as this key.
    pub(crate) fn matches_text(&self, text: &str) -> bool {
        Self::from_hex(text).is_ok_and(|other| other.fingerprint() == self.fingerprint())
    }

    /// Whether this is the specification's sample key, which anyone can read.
    #[cfg(any(feature = "diagnose", feature = "serde"))]
    pub(crate) fn is_public_sample(&self) -> bool {
        *self.bytes() == 0x0123_4567_89AB_CDEF_0123_4567_89AB_CDEF_u128.to_be_bytes()
    }

    /// Whether anyone could guess this key: it is the specification's sample key, or its bytes rise
    /// by a fixed step, as in `00 11 22 …` or `00 00 00 …`.
    #[cfg(feature = "serde")]
    pub(crate) fn is_placeholder(&self) -> bool {
        let bytes = self.bytes();
        let step = bytes[1].wrapping_sub(bytes[0]);
        let mut neighbours = bytes.iter().zip(bytes.iter().skip(1));
        neighbours.all(|(byte, next)| byte.wrapping_add(step) == *next) || self.is_public_sample()
    }

    fn expand(bytes: &[u8; 16]) -> Self {
        Self(Arc::new(Expanded {
            cipher: Aes128::new(bytes.into()),
            #[cfg(any(feature = "diagnose", feature = "serde"))]
            bytes: Zeroizing::new(*bytes),
            #[cfg(feature = "signed")]
            signing_key: SigningKey::derive(bytes),
        }))
    }

    pub(crate) fn cipher(&self) -> &Aes128 {
        &self.0.cipher
    }

    #[cfg(any(feature = "diagnose", feature = "serde"))]
    pub(crate) fn bytes(&self) -> &[u8; 16] {
        &self.0.bytes
    }

    #[cfg(feature = "signed")]
    pub(crate) fn signing_key(&self) -> &SigningKey {
        &self.0.signing_key
    }
}

/// Whether [`SharedKey::from_hex`] would accept `text`.
pub(crate) fn is_key(text: &str) -> bool {
    text::parse(text.as_bytes()).is_ok()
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
