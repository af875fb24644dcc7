//! Tells a payload from the noise that a wrong key gives.

use crate::{
    diagnose::time::timestamp,
    format::{encoding::Encoding, token::BLOCK_LEN},
};

/// Noise reaches this about once in 2^32 tries. Eleven characters of a timestamp are enough.
pub(in crate::diagnose) const MIN_SCORE: i32 = 32;

/// How much likelier the end of `bytes` is as a payload than as noise, in bits.
///
/// Only the best-scoring ending counts: that is where the timestamp is, and what comes before may
/// be in any script, or garbled by an unknown IV.
pub(in crate::diagnose) fn score(bytes: &[u8]) -> i32 {
    // 2^weight summed over all 256 bytes is under 256, which is what bounds the score of noise.
    let weight = |byte: u8| match byte {
        b'0'..=b'9' | b'&' | b'/' | b':' | b'-' | b'.' | b' ' => 3,
        0 | b'!'..=b'~' => 0,
        _ => -2,
    };
    // No further back, because ECB repeats a block of noise wherever the payload repeats itself.
    let ending = bytes.iter().skip(bytes.len().saturating_sub(3 * BLOCK_LEN));
    ending
        .fold(0, |best, &byte| best.max(0) + weight(byte))
        .max(0)
}

/// True of one block of noise in eight million.
pub(super) fn is_printable(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| matches!(byte, b' '..=b'~'))
}

/// Whether these are the characters of a usual payload. True of one block of noise in a billion.
pub(super) fn has_only_typical_chars(bytes: &[u8]) -> bool {
    bytes
        .iter()
        .all(|byte| byte.is_ascii_alphanumeric() || b"&/:_-.@ ".contains(byte))
}

/// Whether `bytes` are text in any script, with a separator, and perhaps cut within a character.
pub(super) fn is_payload_prefix(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    let text = text
        .strip_suffix(char::REPLACEMENT_CHARACTER)
        .unwrap_or(&text);
    text.contains('&')
        && !text.contains(|c: char| c.is_control() || c == char::REPLACEMENT_CHARACTER)
}

/// Whether `bytes` can be read as they are, with no key.
pub(in crate::diagnose) fn is_readable(bytes: &[u8]) -> bool {
    is_printable(bytes)
        || has_timestamp(bytes)
        || str::from_utf8(bytes).is_ok_and(|text| text.contains('&'))
}

pub(in crate::diagnose) fn has_timestamp(bytes: &[u8]) -> bool {
    timestamp::find_in(&Encoding::detect(bytes).decode(bytes)).is_some()
}

/// Whether a block of `text` is noise, and not just text in a legacy code page.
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
