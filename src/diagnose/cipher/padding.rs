//! Recognizes and removes the padding at the end of decrypted bytes.

use cipher::block_padding::{AnsiX923, Iso7816, Iso10126, Padding, Pkcs7};

use crate::format::token::BLOCK_LEN;

/// A padding scheme. Only `Pkcs7` is correct.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scheme {
    Pkcs7,
    /// PKCS #7 padding computed for 32-byte blocks instead of AES's 16-byte blocks.
    Pkcs7For32,
    AnsiX923,
    Iso7816,
    Iso10126,
    Zeros,
    Spaces,
    None,
}

impl Scheme {
    /// Describes the scheme, to complete the sentence "The decrypted payload has …".
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Pkcs7 => "PKCS #7 padding",
            Self::Pkcs7For32 => "padding for 32-byte blocks, but AES uses 16-byte blocks",
            Self::AnsiX923 => "ANSI X9.23 padding",
            Self::Iso7816 => "ISO 7816-4 padding",
            Self::Iso10126 => "ISO 10126 padding",
            Self::Zeros => "zero bytes as padding",
            Self::Spaces => "spaces as padding",
            Self::None => {
                "no padding. Either padding is turned off, or the school's code never called \
                 final() or flushed the cipher"
            }
        }
    }
}

/// Returns the padding scheme that `padded` ends in, and the bytes without that padding. If several
/// schemes fit, returns the one with the strictest rules.
pub(super) fn strip(padded: &[u8]) -> (Scheme, &[u8]) {
    let Some((start, last)) = padded.split_last_chunk::<BLOCK_LEN>() else {
        return (Scheme::None, padded);
    };
    // Check for PKCS #7 padding that was computed for 32-byte blocks. It can be detected only if it
    // is 17 to 32 bytes long, because shorter padding is also correct for AES's 16-byte blocks.
    if let [.., count @ 17..=32] = *last
        && padded.len().is_multiple_of(32)
        && let Some(text) = padded.strip_suffix(vec![count; count.into()].as_slice())
    {
        return (Scheme::Pkcs7For32, text);
    }
    let without_trailing = |filler| {
        let last_kept = last.iter().rposition(|&byte| byte != filler);
        last.get(..last_kept.map_or(0, |at| at + 1))
    };
    for (scheme, unpadded) in [
        (Scheme::Pkcs7, Pkcs7::raw_unpad(last).ok()),
        (Scheme::AnsiX923, AnsiX923::raw_unpad(last).ok()),
        (Scheme::Iso7816, Iso7816::raw_unpad(last).ok()),
        (Scheme::Iso10126, Iso10126::raw_unpad(last).ok()),
        (Scheme::Zeros, without_trailing(0)),
        (Scheme::Spaces, without_trailing(b' ')),
    ] {
        if let Some(unpadded) = unpadded.filter(|bytes| bytes.len() < BLOCK_LEN) {
            return (scheme, padded.split_at(start.len() + unpadded.len()).0);
        }
    }
    (Scheme::None, padded)
}

/// Detects double padding: the school's code added PKCS #7 padding, and then the cipher added its
/// own. The school's padding may be for any block size that is a multiple of 8 bytes.
///
/// `text` is the decrypted bytes without the cipher's padding. Returns the length of `text` without
/// the school's padding too, or `None` if the school added none.
pub(super) fn len_without_manual_padding(text: &[u8]) -> Option<usize> {
    let &count = text.last().filter(|count| count.is_ascii_control())?;
    let rest = text.strip_suffix(vec![count; count.into()].as_slice())?;
    (count > 0 && text.len().is_multiple_of(8)).then_some(rest.len())
}

/// Whether a decrypted block is printable ASCII, apart from any PKCS #7 padding at its end.
pub(super) fn is_text_block(block: &[u8]) -> bool {
    match strip(block) {
        (Scheme::Pkcs7, text) => super::heuristics::is_printable(text),
        _ => super::heuristics::is_printable(block),
    }
}
