//! The text layer: converts the token's text to plain hex digits, and reports each mistake in how
//! the encrypted bytes were written.
//!
//! - `notation.rs` reads bytes that were written in another notation, such as Base64 or decimal.
//! - `mangled.rs` detects bytes that were changed before they were written as hex.
//! - `object_name.rs` detects an object's name, such as `[B@4e25154f`, in place of its bytes.

mod mangled;
mod notation;
mod object_name;

pub(super) use self::notation::decode_base64;
use super::{
    cipher::{NOT_ENCRYPTED, heuristics},
    digits::is_hex,
    report::{Findings, Mistake, quote},
    time::timestamp,
};
use crate::{
    format::token::{BLOCK_DIGITS, BLOCK_LEN},
    text::hex_text,
};

const NOT_HEX: Mistake = Mistake {
    code: "not-hex",
    fix: "Write each encrypted byte as two hex digits, and put nothing else in the token.",
};
const NO_VALUE: Mistake = Mistake {
    code: "not-hex",
    fix: "Check the portal's log to see why encryption failed. The specification's Java sample \
          catches the error and returns null, for example when the key has the wrong length.",
};
const SALTED_PASSPHRASE: Mistake = Mistake {
    code: "salted-passphrase",
    fix: "Pass the 16 bytes of the key as a raw key, not as a password. Use -K in OpenSSL, or \
          enc.Hex.parse in CryptoJS.",
};
const HEX_TWICE: Mistake = Mistake {
    code: "token-length",
    fix: "Write the encrypted bytes as hex only once.",
};
const PYTHON_BYTES: Mistake = Mistake {
    code: "not-hex",
    fix: "In Python, call .hex() on the encrypted bytes, or .decode() on the result of hexlify, \
          before you put the token in the link.",
};

/// What a token contains after the mistakes in its text are undone.
pub(super) enum Content {
    /// Hex digits to decrypt. Their number might not be a multiple of 32 (one AES block).
    Hex(String),
    /// A payload that was never encrypted.
    Plaintext(Vec<u8>),
}

/// Returns every way to interpret the token's text, the most likely first. Each interpretation is a
/// pair: the mistakes that it assumes, and the token's content with those mistakes undone. The
/// content is `None` if a mistake cannot be undone.
pub(super) fn interpretations(
    token: &str,
    client_code: Option<&str>,
) -> Vec<(Findings, Option<Content>)> {
    if client_code == Some(token) {
        // The school put the unencrypted payload in the link. The `token` parameter ends at the
        // payload's first `&`, so its value is just the client code.
        let evidence = "The token starts with the client code, in plain text.";
        return vec![(Findings::of(NOT_ENCRYPTED, evidence), None)];
    }
    let mut findings = Findings::default();
    let Some(token) = without_python_quotes(token, &mut findings) else {
        return vec![(findings, None)];
    };
    let notations = notation::candidates(token);
    if notations.is_empty() {
        let content = explain_other_text(token, &mut findings);
        return vec![(findings, content)];
    }
    let mut interpretations = Vec::new();
    for (notation_findings, digits) in notations {
        let mut findings = findings.clone();
        findings.append(notation_findings);
        let digits = mangled::undo_sign_extension(digits, &mut findings);
        let digits = undo_inner_encodings(digits, is_hex(token), &mut findings);
        interpretations.push((findings, digits.map(Content::Hex)));
    }
    interpretations
}

/// Undoes any further encodings inside the hex, as when a token was hex-encoded twice. Returns the
/// innermost hex digits, or `None` if a mistake cannot be undone.
///
/// Real ciphertext is almost never valid text. So if `digits` decodes to text, the token probably
/// has another layer of encoding.
fn undo_inner_encodings(
    mut digits: String,
    token_is_hex: bool,
    findings: &mut Findings,
) -> Option<String> {
    // A token of only zeros decodes to NUL characters, which are valid UTF-8. The loop below would
    // mistake those for encoded text. Return the token unchanged, so that `cipher::decrypt` reports
    // the zeros.
    if digits.bytes().all(|digit| digit == b'0') {
        return Some(digits);
    }
    // Each pass removes one encoding. That shortens the text, so the loop ends.
    while let Ok(bytes) = hex::decode(&digits) {
        if bytes.starts_with(b"Salted__") {
            let evidence = "The token starts with \"Salted__\". This means that the cipher treated \
                            the key as a passphrase, and derived a different key from it.";
            findings.add(SALTED_PASSPHRASE, evidence);
            return None;
        }
        let Ok(text) = str::from_utf8(&bytes) else {
            break;
        };
        if object_name::detect(text, findings) {
            return None;
        }
        if text.len() <= BLOCK_LEN {
            break;
        }
        let likeliest = notation::candidates(text).into_iter().next();
        let Some((inner_findings, inner_digits)) = likeliest else {
            if mangled::is_ciphertext_as_text(text) || !heuristics::is_readable(&bytes) {
                return mangled::undo_text_decoding(text, findings);
            }
            // The text is a payload that was never encrypted. `cipher::decrypt` will report that.
            return Some(digits);
        };
        if token_is_hex && is_hex(text) {
            let evidence = "The token is twice as long as it should be: it was hex-encoded twice.";
            findings.add(HEX_TWICE, evidence);
        }
        findings.append(inner_findings);
        digits = inner_digits;
    }
    // A token with only the digits 0 to 9 is probably decimal. The chance that 64 random hex digits
    // (two AES blocks) include none of A to F is about one in ten trillion.
    if digits.len() >= 2 * BLOCK_DIGITS && digits.bytes().all(|digit| digit.is_ascii_digit()) {
        let evidence = "The token has none of the digits A to F, so it is probably in decimal.";
        findings.add(notation::AS_NUMBERS, evidence);
        return None;
    }
    Some(digits)
}

/// Reports and removes the `b'…'` that Python prints around bytes. Returns `None` if the quotes
/// hold raw bytes with backslash escapes, which this module does not decode.
fn without_python_quotes<'t>(token: &'t str, findings: &mut Findings) -> Option<&'t str> {
    let quoted = [("b'", "'"), ("b\"", "\""), ("bytearray(b'", "')")]
        .into_iter()
        .find_map(|(open, close)| token.trim().strip_prefix(open)?.strip_suffix(close));
    let Some(inner) = quoted else {
        return Some(token);
    };
    let evidence = "The token is inside b'…', which is how Python prints bytes.";
    findings.add(PYTHON_BYTES, evidence);
    (!inner.contains('\\')).then_some(inner)
}

/// Explains a token that is not in hex, Base64 or any other known notation for bytes. It may be
/// `null`, an object's name, raw ciphertext or the unencrypted payload.
fn explain_other_text(token: &str, findings: &mut Findings) -> Option<Content> {
    if ["null", "nil", "None", "undefined"].contains(&token) {
        let evidence = format!(
            "The token is {}, which means a missing value.",
            quote(token)
        );
        findings.add(NO_VALUE, evidence);
        return None;
    }
    if object_name::detect(token, findings) {
        return None;
    }
    if mangled::is_ciphertext_as_text(token) {
        return mangled::undo_text_decoding(token, findings).map(Content::Hex);
    }
    if looks_like_payload(token) {
        let evidence = "The token is the payload itself, in plain text.";
        findings.add(NOT_ENCRYPTED, evidence);
        return Some(Content::Plaintext(token.trim().into()));
    }
    let position = hex_text::first_bad_position(token).unwrap_or(1);
    let character: String = token.chars().skip(position - 1).take(1).collect();
    let evidence = format!(
        "The token is neither hex nor Base64. Character {position} is {}.",
        quote(&character)
    );
    findings.add(NOT_HEX, evidence);
    None
}

/// Whether `text` looks like an unencrypted payload.
///
/// This is true if `text` contains a timestamp. It is also true if `text` has three `&`-separated
/// fields, where the first is too short to be a token and the last has enough digits for a date.
fn looks_like_payload(text: &str) -> bool {
    if timestamp::is_in(text) {
        return true;
    }
    let fields: Vec<_> = text.split('&').collect();
    let [first, _, last] = fields.as_slice() else {
        return false;
    };
    first.len() < BLOCK_DIGITS && last.bytes().filter(u8::is_ascii_digit).count() >= 8
}
