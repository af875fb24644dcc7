//! Reads the notations in which a school may have written the encrypted bytes: plain hex, which is
//! correct, or else decimal, one signed number, hex with separators, or Base64.

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};

use crate::{
    diagnose::{
        digits::{is_hex, number_as_blocks},
        report::{Findings, Mistake},
    },
    format::token::BLOCK_LEN,
    text::hex_text,
};

const BASE64_TOKEN: Mistake = Mistake {
    code: "base64-token",
    fix: "Write the raw encrypted bytes as hex. In PHP, pass OPENSSL_RAW_DATA to \
          openssl_encrypt, and call bin2hex on the result.",
};
const HEX_SEPARATORS: Mistake = Mistake {
    code: "hex-separators",
    fix: "Write the hex digits in one unbroken run, with no prefix. In C#, use \
          Convert.ToHexString.",
};
pub(super) const AS_NUMBERS: Mistake = Mistake {
    code: "not-hex",
    fix: "Write each encrypted byte as two hex digits. In Java, use HexFormat, and not BigInteger \
          or Arrays.toString.",
};

/// The result of reading a token's text in one notation: a finding that names the wrong notation,
/// and the token's bytes rewritten as plain hex. There is no finding if the text was already plain
/// hex.
type Candidate = (Findings, String);

/// Tries to parse `text` as bytes in each notation, such as hex, decimal or Base64. Returns every
/// successful result, the most likely first.
pub(super) fn candidates(text: &str) -> Vec<Candidate> {
    if is_hex(text) {
        return vec![(Findings::default(), text.trim().to_owned())];
    }
    let notations = [decimal_bytes, negative_number, separated_hex, base64];
    notations.iter().filter_map(|parse| parse(text)).collect()
}

/// Reads a list of decimal bytes, such as `87 11 174` or Java's `[87, 11, -82]`.
fn decimal_bytes(text: &str) -> Option<Candidate> {
    let byte = |number: &str| {
        number
            .parse()
            .or_else(|_| number.parse().map(i8::cast_unsigned))
    };
    let numbers = text.split(|c: char| c.is_whitespace() || ",[]{}".contains(c));
    let bytes = numbers.filter(|number| !number.is_empty()).map(byte);
    let bytes: Vec<u8> = bytes.collect::<Result<_, _>>().ok()?;
    if bytes.len() < BLOCK_LEN {
        return None;
    }
    let evidence = format!("The token is {} bytes, written in decimal.", bytes.len());
    Some((Findings::of(AS_NUMBERS, evidence), hex::encode(bytes)))
}

/// Reads a negative hex number. Java's `BigInteger`, for example, treats all the bytes as one
/// signed number, which is negative for half of all tokens.
fn negative_number(text: &str) -> Option<Candidate> {
    let magnitude = text.trim().strip_prefix('-')?;
    let mut bytes = number_as_blocks(magnitude)?;
    if bytes.len() <= BLOCK_LEN {
        return None;
    }
    // Recover the original bytes by negating the magnitude: invert every bit, then add one (two's
    // complement).
    let mut carry = true;
    for byte in bytes.iter_mut().rev() {
        (*byte, carry) = (!*byte).overflowing_add(u8::from(carry));
    }
    let evidence = "The token is the encrypted bytes written as one negative number.";
    Some((Findings::of(AS_NUMBERS, evidence), hex::encode(bytes)))
}

/// Reads hex with separators or prefixes, such as `DC:56:00` or `0xDC, 0x56`.
fn separated_hex(text: &str) -> Option<Candidate> {
    let position = hex_text::first_bad_position(text)?;
    let mut digits = text
        .to_ascii_lowercase()
        .replace("0x", "")
        .replace(r"\x", "");
    digits.retain(|c| !c.is_whitespace() && !"-:,._|\"'[]{}".contains(c));
    if digits.is_empty() || !is_hex(&digits) {
        return None;
    }
    let evidence =
        format!("The hex digits have separators or prefixes, the first at character {position}.");
    Some((Findings::of(HEX_SEPARATORS, evidence), digits))
}

fn base64(text: &str) -> Option<Candidate> {
    let bytes = decode_base64(text)?;
    let spaces = if text.trim().contains(' ') {
        ", and its + signs have become spaces, as happens in a URL"
    } else {
        ""
    };
    let evidence = format!("The token is {} bytes in Base64{spaces}.", bytes.len());
    Some((Findings::of(BASE64_TOKEN, evidence), hex::encode(bytes)))
}

/// Decodes standard or URL-safe Base64, ignoring padding and line breaks. Returns `None` if `text`
/// is not Base64, or holds less than one AES block.
pub(in crate::diagnose) fn decode_base64(text: &str) -> Option<Vec<u8>> {
    // Hex with a typo is also valid Base64, so reject text that is more than 80% hex digits. In
    // real Base64, only about a third of the characters are hex digits.
    if text.bytes().filter(u8::is_ascii_hexdigit).count() * 10 > text.len() * 8 {
        return None;
    }
    let text = text
        .replace(['\r', '\n', '\t'], "")
        .replace('-', "+")
        .replace('_', "/");
    // URL decoding turns Base64's `+` into a space. So a space in `text` may stand for a `+`, or
    // may be stray white space. Try several ways of removing spaces, and read the remaining spaces
    // as `+`. Prefer a result whose length is a multiple of the AES block size.
    let variants = [
        text.trim(),
        text.trim_end(),
        text.trim_start(),
        &text,
        &text.replace(' ', ""),
    ];
    let decoded = variants.into_iter().filter_map(|variant| {
        STANDARD_NO_PAD
            .decode(variant.replace(' ', "+").trim_end_matches('='))
            .ok()
    });
    decoded
        .filter(|bytes| bytes.len() >= BLOCK_LEN)
        .min_by_key(|bytes| !bytes.len().is_multiple_of(BLOCK_LEN))
}
