//! Hex as the protocol spells it: written in upper case, read with white space around it.

/// Appends `bytes` as upper-case hex.
#[expect(clippy::expect_used, reason = "the call cannot fail for any bytes")]
pub(crate) fn push_upper(text: &mut String, bytes: &[u8]) {
    let mut buffer = [0; 128];
    for chunk in bytes.chunks(buffer.len() / 2) {
        let digits = base16ct::upper::encode_str(chunk, &mut buffer);
        text.push_str(digits.expect("there is room for two digits for each byte"));
    }
}

/// Fills `bytes` from two hex digits for each, in either case, with no branch on a digit's value.
///
/// The length of `bytes` must be a multiple of 16.
pub(crate) fn read(digits: &[u8], bytes: &mut [u8]) -> Option<()> {
    if digits.len() != 2 * bytes.len() {
        return None;
    }
    // In pieces of a known length, of which the compiler decodes all the digits at once.
    let mut pieces = digits
        .as_chunks::<32>()
        .0
        .iter()
        .zip(bytes.as_chunks_mut::<16>().0);
    pieces.try_for_each(|(digits, bytes)| base16ct::mixed::decode(digits, bytes).ok().map(drop))
}

/// Whether `text` has nothing but hex digits, with perhaps white space round them.
#[cfg(feature = "diagnose")]
pub(crate) fn is_hex(text: &str) -> bool {
    first_bad_position(text).is_none()
}

/// The position, from 1, of the first character that is neither a hex digit nor outer white space.
pub(crate) fn first_bad_position(text: &str) -> Option<usize> {
    let characters = (1..).zip(text.trim_end().chars());
    characters
        .skip_while(|(_, c)| c.is_whitespace())
        .find_map(|(position, c)| (!c.is_ascii_hexdigit()).then_some(position))
}
