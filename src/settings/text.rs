//! Decodes a file from UTF-8 or UTF-16. Any file may hold a key, so every copy is wiped on drop.

use zeroize::Zeroizing;

use crate::text::encoding::{BYTE_ORDER_MARK, Encoding};

/// The decoded text of a file, without a byte-order mark. Malformed bytes become U+FFFD.
pub(super) struct Text {
    pub(super) text: Zeroizing<String>,
    /// The offset of the first character that could not be decoded.
    pub(super) malformed_at: Option<usize>,
}

impl Text {
    /// Decodes `bytes` in the encoding that they appear to have.
    pub(super) fn decode(bytes: &[u8]) -> Self {
        Self::decode_as(bytes, Encoding::detect(bytes))
    }

    pub(super) fn decode_as(bytes: &[u8], encoding: Encoding) -> Self {
        // UTF-16 has an even number of bytes, but a shell may append a one-byte newline. Drop such
        // a leftover byte if it is white space or a control character.
        let bytes = match bytes.as_chunks::<2>() {
            (pairs, [0..=b' ']) if encoding != Encoding::Utf8 => pairs.as_flattened(),
            _ => bytes,
        };
        let decoded = Zeroizing::new(encoding.decode(bytes));
        let text = Zeroizing::new(decoded.trim_start_matches(BYTE_ORDER_MARK).to_owned());
        let is_utf8 = encoding == Encoding::Utf8 && str::from_utf8(bytes).is_ok();
        let malformed_at = if is_utf8 {
            None
        } else {
            text.find(char::REPLACEMENT_CHARACTER)
        };
        Self { text, malformed_at }
    }
}
