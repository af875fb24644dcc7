//! Hex as the protocol spells it: written in upper case, read with white space around it.

/// Appends `bytes` as upper-case hex.
pub(crate) fn push_upper(text: &mut String, bytes: &[u8]) {
    text.push_str(&hex::encode_upper(bytes));
}

/// The position, from 1, of the first character that is neither a hex digit nor outer white space.
pub(crate) fn first_bad_position(text: &str) -> Option<usize> {
    let characters = (1..).zip(text.trim_end().chars());
    characters
        .skip_while(|(_, c)| c.is_whitespace())
        .find_map(|(position, c)| (!c.is_ascii_hexdigit()).then_some(position))
}
