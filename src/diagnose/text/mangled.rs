//! Detects encrypted bytes that were changed before they were written as hex. They were either
//! sign-extended to 32 bits (`9c` became `ffffff9c`), or decoded as if they were text.

use crate::{
    diagnose::{
        cipher::heuristics,
        report::{Findings, Mistake},
    },
    format::token::BLOCK_LEN,
    text::encoding::Encoding,
};

const SIGN_EXTENDED: Mistake = Mistake {
    code: "token-length",
    fix: "Mask each byte before writing it as two hex digits: b & 0xff. In Java, use HexFormat.",
};
const CIPHERTEXT_AS_TEXT: Mistake = Mistake {
    code: "ciphertext-as-text",
    fix: "Keep the encrypted bytes as bytes, and write those as hex. Never convert them to a \
          string first, for example with new String(bytes), GetString or toString().",
};

/// Undoes sign extension. In a language with signed bytes, such as Java, a byte above 0x7F is
/// easily written as a negative 32-bit number: `ffffff9c` instead of `9c`.
///
/// Returns `digits` unchanged if `ffffff` appears so rarely that it could be chance.
pub(super) fn undo_sign_extension(digits: String, findings: &mut Findings) -> String {
    let lower = digits.to_ascii_lowercase();
    let (mut rest, mut kept, mut extended) = (lower.as_str(), String::new(), 0);
    while let Some((before, after)) = rest.split_once("ffffff")
        && let Some((byte, after)) = after.split_at_checked(2)
    {
        kept.extend([before, byte]);
        (rest, extended) = (after, extended + 1);
    }
    kept.push_str(rest);
    // In a sign-extended token, about half of the bytes have the prefix `ffffff`. To rule out
    // chance, report the mistake only if both conditions hold:
    // - At least 3 bytes have the prefix.
    // - At least 1/8 of all the bytes have the prefix.
    if extended < 3 || extended * 8 < kept.len() / 2 {
        return digits;
    }
    let evidence = format!(
        "The token is too long: {extended} of its bytes were written as negative numbers, so \
         they start with ffffff."
    );
    findings.add(SIGN_EXTENDED, evidence);
    kept
}

/// Whether `text` looks like ciphertext that was decoded as characters, and not like a payload.
pub(super) fn is_ciphertext_as_text(text: &str) -> bool {
    let bytes = text.as_bytes();
    bytes.len() > BLOCK_LEN
        && (has_decoding_artifacts(text) || is_code_page_ciphertext(text))
        && Encoding::detect(bytes) == Encoding::Utf8
        && !heuristics::has_timestamp(bytes)
        && heuristics::score(bytes) < heuristics::MIN_SCORE
}

/// Whether `text` has at least three of the characters that appear when random bytes are decoded as
/// text: control characters, and the `?` or U+FFFD that replaces an invalid byte.
fn has_decoding_artifacts(text: &str) -> bool {
    let is_artifact = |&c: &char| {
        matches!(c, '?' | char::REPLACEMENT_CHARACTER) || c.is_control() && !c.is_whitespace()
    };
    text.chars().filter(is_artifact).count() >= 3
}

/// Whether `text` looks like ciphertext that was decoded with a single-byte code page, such as
/// Windows-1252. The number of characters must be a multiple of 16, the AES block size.
///
/// Such a code page maps each byte to a character, so it may leave no `?` or U+FFFD. But about half
/// of the characters will be outside ASCII. This function requires at least a quarter of them to be
/// outside ASCII.
fn is_code_page_ciphertext(text: &str) -> bool {
    let characters = text.chars().count();
    let outside_ascii = text.chars().filter(|c| !c.is_ascii()).count();
    characters.is_multiple_of(BLOCK_LEN) && outside_ascii * 4 >= characters
}

/// Reports ciphertext that was decoded as text. Returns the original bytes as hex if they were
/// decoded as Latin-1. Returns `None` for any other decoding, because the original bytes may then
/// be lost.
pub(super) fn undo_text_decoding(text: &str, findings: &mut Findings) -> Option<String> {
    let as_latin_1: Result<Vec<u8>, _> = text.chars().map(u8::try_from).collect();
    let encoding = match as_latin_1 {
        Ok(_) if text.is_ascii() => "ASCII text, which destroyed every byte above 0x7F",
        Ok(_) => "Latin-1 text and then converted to UTF-8",
        Err(_) => "text in UTF-8 or a legacy code page, which changed some of the bytes",
    };
    let evidence = format!("The token looks like encrypted bytes that were read as {encoding}.");
    findings.add(CIPHERTEXT_AS_TEXT, evidence);
    match as_latin_1 {
        Ok(original) if !text.is_ascii() => Some(hex::encode(original)),
        _ => None,
    }
}
