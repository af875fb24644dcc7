//! Why some text is not a key.

use std::fmt;

use super::{SharedKey, lookalike::Lookalike};

/// Why some text is not a key. The error holds no part of the text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// A character is neither a hex digit nor one of the separators that a key's text may have.
    #[error(fmt = not_hex)]
    #[non_exhaustive]
    NotHex {
        /// Which character, counting from 1.
        position: usize,
        /// What the text seems to be instead of a key, such as a path. If there is a hint,
        /// `Display` prints the hint and not the position.
        hint: Option<KeyHint>,
    },
    /// There are not exactly 32 digits.
    #[error("the key has {digits} hex digits, but must have 32")]
    #[non_exhaustive]
    WrongLength {
        /// How many digits there are.
        digits: usize,
    },
    /// The text is over 64 KiB.
    #[error(
        "the key's text is longer than {} bytes: check that this is the right file",
        SharedKey::MAX_TEXT_LEN
    )]
    TooLong,
}

#[expect(
    clippy::ref_option,
    clippy::trivially_copy_pass_by_ref,
    reason = "thiserror passes each field by reference"
)]
fn not_hex(position: &usize, hint: &Option<KeyHint>, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    match hint {
        Some(hint) => write!(f, "{hint}"),
        None => write!(
            f,
            "character {position} of the key is not a hex digit (0-9, A-F)"
        ),
    }
}

/// A guess at what was given in place of a key, such as a path or Base64. `Display` prints how to
/// fix the mistake.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyHint(pub(super) Lookalike);

impl fmt::Display for KeyHint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.0 {
            Lookalike::Binary => {
                "the key is binary data, not text: store its 32 hex digits, and check that \
                 nothing converts the digits to raw bytes"
            }
            Lookalike::OnlyComments => {
                "the key's text has only comments: put the 32 hex digits on a line with no \"#\""
            }
            Lookalike::SeveralKeys => {
                "the key's text holds more than one key: keep one, and remove the other or start \
                 its line with \"#\""
            }
            Lookalike::Variable => {
                "the key looks like a variable or placeholder that was never filled in: check \
                 that your shell or deployment tool expands it"
            }
            Lookalike::Json => {
                "the key looks like JSON: parse it, and give only the string of 32 hex digits"
            }
            Lookalike::Base64 => {
                "the key looks like Base64: decode it, and give the key as 32 hex digits"
            }
            Lookalike::Setting => {
                "the key looks like a NAME=value setting: give only the value, which is 32 hex \
                 digits"
            }
            Lookalike::OtherLines => {
                "the key's text has other lines besides the key: remove them, or start each with \
                 \"#\""
            }
            Lookalike::Path => {
                "the key looks like a file's path: read the file, and pass its contents"
            }
        })
    }
}
