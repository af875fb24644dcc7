//! Writes hex in upper case, and reads hex in upper or lower case.

/// Appends `bytes` to `text` as upper-case hex.
#[expect(clippy::expect_used, reason = "the call cannot fail for any bytes")]
pub(crate) fn push_upper(text: &mut String, bytes: &[u8]) {
    // Encode into a buffer on the stack. With `hex::encode_upper`, which allocates a string, making
    // a link takes twice as long.
    let mut buffer = [0; 128];
    for chunk in bytes.chunks(buffer.len() / 2) {
        let (room, _) = buffer.split_at_mut(2 * chunk.len());
        let digits = const_hex::encode_to_str_upper(chunk, room);
        text.push_str(digits.expect("there is room for exactly two digits for each byte"));
    }
}

/// The digits are not hex, or there are not exactly two for each byte.
pub(crate) struct BadHex;

/// Decodes `digits`, in upper or lower case, to fill all of `bytes`. This is not constant-time.
#[inline]
pub(crate) fn decode(digits: &str, bytes: &mut [u8]) -> Result<(), BadHex> {
    // Checking the length also ensures that a `0x` prefix is refused. If the length is right with
    // the prefix included, `const_hex` skips the prefix and then fails with too few digits.
    if digits.len() != 2 * bytes.len() {
        return Err(BadHex);
    }
    const_hex::decode_to_slice(digits, bytes).map_err(|_| BadHex)
}

/// Returns the position, counting from 1, of the first character that is not a hex digit. White
/// space at the start or end of `text` is allowed.
pub(crate) fn first_bad_position(text: &str) -> Option<usize> {
    let characters = (1..).zip(text.trim_end().chars());
    let (position, _) = characters
        .skip_while(|(_, c)| c.is_whitespace())
        .find(|(_, c)| !c.is_ascii_hexdigit())?;
    Some(position)
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_byte_is_decoded_whatever_the_length() {
        for len in 1..=40 {
            let mut bytes = vec![0; len];
            assert!(decode(&"aB".repeat(len), &mut bytes).is_ok());
            assert_eq!(bytes, vec![0xAB; len]);
            for prefixed in ["aB".repeat(len), "aB".repeat(len - 1)].map(|rest| format!("0x{rest}"))
            {
                assert!(decode(&prefixed, &mut bytes).is_err(), "{prefixed}");
            }
            for wrong_end in ["", "a", "aZ", "aBa", "aBaB"] {
                let digits = "aB".repeat(len - 1) + wrong_end;
                assert!(decode(&digits, &mut bytes).is_err(), "{digits}");
            }
        }
    }
}
