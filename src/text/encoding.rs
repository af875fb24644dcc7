//! Decodes bytes in UTF-8 or UTF-16, and recognises invisible characters.

pub(crate) const BYTE_ORDER_MARK: char = '\u{FEFF}';

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Encoding {
    Utf8,
    Utf16Le,
    Utf16Be,
}

impl Encoding {
    /// Detects the encoding from the byte-order mark. If there is no mark, counts the zero bytes.
    /// In UTF-16, every ASCII character has a zero byte: at an odd offset in little-endian, and at
    /// an even offset in big-endian.
    pub(crate) fn detect(bytes: &[u8]) -> Self {
        // Compare the number of zeros at odd offsets with the number at even offsets. One must
        // exceed the other by more than `margin`, so that a few stray NULs do not make UTF-8 look
        // like UTF-16. The margin is smaller for a short text, which has few zeros even in UTF-16.
        let margin = (bytes.len() / 4).min(12);
        let zeros_from = |start| {
            bytes
                .iter()
                .skip(start)
                .step_by(2)
                .filter(|&&b| b == 0)
                .count()
        };
        match bytes {
            [0xFF, 0xFE, ..] => Self::Utf16Le,
            [0xFE, 0xFF, ..] => Self::Utf16Be,
            _ if zeros_from(1) > zeros_from(0) + margin => Self::Utf16Le,
            _ if zeros_from(0) > zeros_from(1) + margin => Self::Utf16Be,
            _ => Self::Utf8,
        }
    }

    /// Decodes `bytes`. A byte-order mark is kept, and malformed bytes become U+FFFD.
    pub(crate) fn decode(self, bytes: &[u8]) -> String {
        // Allocate the largest size that could be needed. The text may be a key, and a string that
        // grows leaves its old, unwiped contents on the heap.
        let mut text = String::with_capacity(bytes.len().saturating_mul(3));
        match self {
            Self::Utf8 => push_utf8(&mut text, bytes),
            Self::Utf16Le => push_utf16(&mut text, bytes, u16::from_le_bytes),
            Self::Utf16Be => push_utf16(&mut text, bytes, u16::from_be_bytes),
        }
        text
    }
}

fn push_utf8(text: &mut String, bytes: &[u8]) {
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        if !chunk.invalid().is_empty() {
            text.push(char::REPLACEMENT_CHARACTER);
        }
    }
}

fn push_utf16(text: &mut String, bytes: &[u8], unit: fn([u8; 2]) -> u16) {
    let (pairs, odd_byte) = bytes.as_chunks();
    let characters = char::decode_utf16(pairs.iter().copied().map(unit));
    text.extend(characters.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)));
    if !odd_byte.is_empty() {
        text.push(char::REPLACEMENT_CHARACTER);
    }
}

/// Whether `c` is a soft hyphen, a zero-width character, a direction mark or a variation selector.
pub(crate) fn is_invisible(c: char) -> bool {
    matches!(
        c,
        '\u{AD}'
            | '\u{34F}'
            | '\u{61C}'
            | '\u{180E}'
            | '\u{200B}'..='\u{200F}'
            | '\u{202A}'..='\u{202E}'
            | '\u{2060}'..='\u{206F}'
            | '\u{FE00}'..='\u{FE0F}'
            | BYTE_ORDER_MARK
    )
}
