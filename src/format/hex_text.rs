//! Hex as the protocol spells it: written in upper case, read with white space around it.

/// Appends `bytes` as upper-case hex.
#[expect(
    clippy::expect_used,
    reason = "neither call depends on the bytes' values"
)]
pub(crate) fn push_upper(text: &mut String, bytes: &[u8]) {
    // `hex::encode_upper` goes a character at a time, and takes longer than all the rest of issuing.
    let mut buffer = [0; 128];
    for chunk in bytes.chunks(buffer.len() / 2) {
        let digits = buffer.split_at_mut(2 * chunk.len()).0;
        hex::encode_to_slice(chunk, digits).expect("there are two digits for each byte");
        digits.make_ascii_uppercase();
        text.push_str(str::from_utf8(digits).expect("hex digits are ASCII"));
    }
}

/// The position, from 1, of the first character that is neither a hex digit nor outer white space.
pub(crate) fn first_bad_position(text: &str) -> Option<usize> {
    let characters = (1..).zip(text.trim_end().chars());
    characters
        .skip_while(|(_, c)| c.is_whitespace())
        .find_map(|(position, c)| (!c.is_ascii_hexdigit()).then_some(position))
}
