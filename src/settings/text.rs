//! A file's text, in UTF-8 or UTF-16. Any file may hold a key, so each copy is wiped.

use zeroize::Zeroizing;

use crate::text::encoding::{BYTE_ORDER_MARK, Encoding};

pub(super) struct Text {
    pub(super) text: Zeroizing<String>,
    /// The offset of the first character that could not be decoded.
    pub(super) malformed_at: Option<usize>,
}

impl Text {
    pub(super) fn decode(bytes: &[u8]) -> Self {
        Self::decode_as(bytes, Encoding::detect(bytes))
    }

    pub(super) fn decode_as(bytes: &[u8], encoding: Encoding) -> Self {
        // A shell may end a file in UTF-16 with a newline of one byte.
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
