//! Helpers for hex text of any length. The length need not be a multiple of the AES block size.

use crate::{format::token::BLOCK_DIGITS, text::hex_text::first_bad_position};

/// Whether `text` has only hex digits, apart from any white space around them.
pub(super) fn is_hex(text: &str) -> bool {
    first_bad_position(text).is_none()
}

/// Pads `digits` with leading zeros to a multiple of 32 digits (one AES block), and decodes the
/// result. Returns `None` if `digits` is not hex.
pub(super) fn number_as_blocks(digits: &str) -> Option<Vec<u8>> {
    let width = digits.len().next_multiple_of(BLOCK_DIGITS);
    hex::decode(format!("{digits:0>width$}")).ok()
}
