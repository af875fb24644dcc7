//! Fast functions that split a string at any of several ASCII delimiters.
//!
//! `split_once` checks 16 bytes at a time for a delimiter. If the standard library's string
//! searches are used instead of these functions, parsing a link takes over twice as long.

/// Like `str::split_once`, but splits at the first byte that equals any byte in `wanted`.
#[inline]
pub(crate) fn split_once<const N: usize>(text: &str, wanted: [u8; N]) -> Option<(&str, &str)> {
    let chunks = text.as_bytes().as_chunks::<16>().0.iter();
    let start = 16 * chunks.take_while(|chunk| !has_any(chunk, wanted)).count();
    let mut rest = text.as_bytes().get(start..)?.iter();
    let at = start + rest.position(|&byte| has_any(&[byte], wanted))?;
    Some((text.get(..at)?, text.get(at + 1..)?))
}

/// Returns the text after the last delimiter, or all of `text` if it has no delimiter. A delimiter
/// is any byte in `wanted`.
#[inline]
pub(crate) fn after_last<const N: usize>(text: &str, wanted: [u8; N]) -> &str {
    let last = text.bytes().rposition(|byte| has_any(&[byte], wanted));
    last.and_then(|at| text.get(at + 1..)).unwrap_or(text)
}

/// Whether `bytes` contains any of `wanted`. The loops have no early exit, so that the compiler can
/// turn them into SIMD instructions.
#[inline]
fn has_any<const LEN: usize, const N: usize>(bytes: &[u8; LEN], wanted: [u8; N]) -> bool {
    let mut is_found = false;
    for one in wanted {
        for &byte in bytes {
            is_found |= byte == one;
        }
    }
    is_found
}
