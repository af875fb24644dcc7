//! Helpers for hex digits of any length, which need not fill whole AES blocks.

use crate::{format::token::BLOCK_DIGITS, text::hex_text::first_bad_position};

/// Whether `text` has only hex digits, apart from any white space around them.
pub(super) fn is_hex(text: &str) -> bool {
    first_bad_position(text).is_none()
}

/// Decodes a hex number, after adding leading zeros until it fills whole AES blocks. Returns `None`
/// if `digits` is not hex.
pub(super) fn number_as_blocks(digits: &str) -> Option<Vec<u8>> {
    let width = digits.len().next_multiple_of(BLOCK_DIGITS);
    hex::decode(format!("{digits:0>width$}")).ok()
}
