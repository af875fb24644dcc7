//! Hex digits that may not be whole blocks.

use crate::format::{hex_text::first_bad_position, token::BLOCK_DIGITS};

/// Whether `text` has nothing but hex digits, with perhaps white space round them.
pub(super) fn is_hex(text: &str) -> bool {
    first_bad_position(text).is_none()
}

/// The bytes of a number in hex, with the zeros in front that make it whole blocks.
pub(super) fn number_as_blocks(digits: &str) -> Option<Vec<u8>> {
    let width = digits.len().next_multiple_of(BLOCK_DIGITS);
    hex::decode(format!("{digits:0>width$}")).ok()
}
