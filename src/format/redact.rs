//! Keeps keys and tokens out of quoted text.

/// Half a key, or half a block of a token.
const SECRET_DIGITS: usize = 16;

/// Replaces every long run of hex digits, as it may be a key or a token in the wrong place.
pub(crate) fn long_hex(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for piece in text.split_inclusive(|c: char| !c.is_ascii_hexdigit()) {
        let after_digits = piece.trim_start_matches(|c: char| c.is_ascii_hexdigit());
        if piece.len() - after_digits.len() < SECRET_DIGITS {
            shown.push_str(piece);
        } else {
            shown.extend(["[hex withheld]", after_digits]);
        }
    }
    shown
}
