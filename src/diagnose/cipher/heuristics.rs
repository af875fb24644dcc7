//! Heuristics that distinguish a payload from *noise*: the random-looking bytes that come from
//! decrypting with a wrong key.

use crate::{diagnose::time::timestamp, format::token::BLOCK_LEN, text::encoding::Encoding};

/// The lowest [`score`] that counts as a payload. Random bytes reach this score about once in 2^32
/// tries. A real payload reaches it with just eleven characters of its timestamp.
pub(in crate::diagnose) const MIN_SCORE: i32 = 32;

/// Scores how much the end of `bytes` looks like a payload. A score of `n` means that the bytes are
/// about 2^n times more likely to be a payload than to be noise (the random bytes that a wrong key
/// produces).
///
/// Each byte has a weight, and the score is the highest total weight of any suffix of `bytes`.
/// Suffixes are scored because only the timestamp at the end of a payload is predictable. The text
/// before it may be in any alphabet, or may be garbled by CBC mode with an unknown IV.
pub(in crate::diagnose) fn score(bytes: &[u8]) -> i32 {
    // Digits and separators, as in a timestamp, raise the score. Other printable ASCII and zero
    // bytes leave it unchanged, and all other bytes lower it.
    //
    // If you change the weights, compute 2^weight for each of the 256 byte values, and check that
    // the average is below 1. That limit ensures that random bytes reach a score of `n` less than
    // once in 2^n tries.
    let weight = |byte: u8| match byte {
        b'0'..=b'9' | b'&' | b'/' | b':' | b'-' | b'.' | b' ' => 3,
        0 | b'!'..=b'~' => 0,
        _ => -2,
    };
    // Score only the last three blocks. In ECB mode, identical blocks decrypt to identical bytes,
    // even with a wrong key. Without this limit, a repeated block that scores well by chance could
    // be counted many times.
    let ending = bytes.iter().skip(bytes.len().saturating_sub(3 * BLOCK_LEN));
    ending
        .fold(0, |best, &byte| best.max(0) + weight(byte))
        .max(0)
}

/// Whether `bytes` is all printable ASCII. A block of random bytes passes this test about once in
/// eight million tries.
pub(super) fn is_printable(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| matches!(byte, b' '..=b'~'))
}

/// Whether `bytes` has only the characters of a typical payload. This is stricter than
/// [`is_printable`]: a block of random bytes passes this test about once in a billion tries.
pub(super) fn has_only_typical_chars(bytes: &[u8]) -> bool {
    bytes
        .iter()
        .all(|byte| byte.is_ascii_alphanumeric() || b"&/:_-.@ ".contains(byte))
}

/// Whether `bytes` could be the start of a payload: UTF-8 text with an `&` and no control
/// characters. The last character may be incomplete.
pub(super) fn is_payload_prefix(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    let text = text
        .strip_suffix(char::REPLACEMENT_CHARACTER)
        .unwrap_or(&text);
    text.contains('&') && !text.contains(is_garbled)
}

/// Whether `c` is a control character, or the U+FFFD that replaces bytes that are not valid text.
pub(super) fn is_garbled(c: char) -> bool {
    c.is_control() || c == char::REPLACEMENT_CHARACTER
}

/// Whether `bytes` already looks like text or a payload, without being decrypted.
pub(in crate::diagnose) fn is_readable(bytes: &[u8]) -> bool {
    is_printable(bytes)
        || has_timestamp(bytes)
        || str::from_utf8(bytes).is_ok_and(|text| text.contains('&'))
}

pub(in crate::diagnose) fn has_timestamp(bytes: &[u8]) -> bool {
    timestamp::is_in(&Encoding::detect(bytes).decode(bytes))
}

/// Whether any block of `text` is noise (random bytes from a failed decryption). Invalid UTF-8
/// alone does not prove that, because text in a legacy code page is also invalid UTF-8. If `text`
/// is not valid UTF-8, a block counts as noise in two cases:
///
/// - It mixes non-ASCII bytes with control characters.
/// - It has four or more non-ASCII bytes, and `text` lacks the structure of a payload (three
///   fields and a timestamp).
pub(super) fn has_noise(text: &[u8]) -> bool {
    if str::from_utf8(text).is_ok() || Encoding::detect(text) != Encoding::Utf8 {
        return false;
    }
    let is_intact = has_timestamp(text) && text.split(|&byte| byte == b'&').count() == 3;
    let is_unexpected_control =
        |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace() && *byte != 0;
    text.chunks_exact(BLOCK_LEN).any(|block| {
        let outside_ascii = block.iter().filter(|byte| !byte.is_ascii()).count();
        outside_ascii > 0 && block.iter().any(is_unexpected_control)
            || outside_ascii >= 4 && !is_intact
    })
}
