//! The text layer: from the token's characters to plain hex.

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};

use super::{
    kind::Kind,
    plausible,
    report::{Report, quote},
};
use crate::format::{hex_text, token::BLOCK_LEN};

pub(super) enum Unwrapped {
    /// Nothing but hex digits, though perhaps not whole blocks.
    Hex(String),
    /// A payload that was never encrypted.
    Plaintext(Vec<u8>),
}

pub(super) fn read(
    token: &str,
    client_code: Option<&str>,
    report: &mut Report,
) -> Option<Unwrapped> {
    if client_code == Some(token) {
        // The link's parser cut a bare payload at its first `&`.
        report.add(
            Kind::NotEncrypted,
            "The token starts with the client code, in plain text.",
        );
        return None;
    }
    let Some(mut digits) = to_hex(token, report) else {
        return neither_hex_nor_base64(token, report);
    };
    // Each round takes off one encoding and so shortens the text.
    while let Ok(bytes) = hex::decode(&digits) {
        if bytes.starts_with(b"Salted__") {
            let evidence = "The token starts with \"Salted__\": the key was used as a passphrase to derive another.";
            report.add(Kind::SaltedPassphrase, evidence);
            return None;
        }
        if bytes.len() <= BLOCK_LEN {
            break;
        }
        let inner = str::from_utf8(&bytes).ok().and_then(|text| {
            if hex_text::first_bad_position(text).is_none()
                && hex_text::first_bad_position(token).is_none()
            {
                report.add(
                    Kind::TokenLength,
                    "The token is twice as long as it should be: it was hex-encoded again.",
                );
            }
            to_hex(text, report)
        });
        match inner {
            Some(inner) => digits = inner,
            None if plausible::is_readable(&bytes) => {
                report.add(
                    Kind::NotEncrypted,
                    "The token decodes to readable text without any key.",
                );
                return Some(Unwrapped::Plaintext(bytes));
            }
            None => break,
        }
    }
    Some(Unwrapped::Hex(digits))
}

fn to_hex(text: &str, report: &mut Report) -> Option<String> {
    let Some(position) = hex_text::first_bad_position(text) else {
        return Some(text.trim().to_owned());
    };
    if let Some(digits) = without_separators(text) {
        report.add(
            Kind::HexSeparators,
            format!(
                "The hex digits have separators or prefixes, the first at character {position}."
            ),
        );
        return Some(digits);
    }
    let bytes = from_base64(text)?;
    let spaces = if text.trim().contains(' ') {
        ", with spaces where a link has lost its + signs"
    } else {
        ""
    };
    report.add(
        Kind::Base64Token,
        format!("The token is {} bytes in Base64{spaces}.", bytes.len()),
    );
    Some(hex::encode(bytes))
}

fn without_separators(text: &str) -> Option<String> {
    let mut digits = text
        .to_ascii_lowercase()
        .replace("0x", "")
        .replace(r"\x", "");
    digits.retain(|c| !c.is_whitespace() && !"-:,._|\"'[]{}".contains(c));
    (!digits.is_empty() && hex_text::first_bad_position(&digits).is_none()).then_some(digits)
}

fn from_base64(text: &str) -> Option<Vec<u8>> {
    // Hex with a typing mistake is valid Base64 too, but a third of real Base64 is hex digits.
    if text.bytes().filter(u8::is_ascii_hexdigit).count() * 10 > text.len() * 8 {
        return None;
    }
    let text = text
        .replace(['\r', '\n', '\t'], "")
        .replace('-', "+")
        .replace('_', "/");
    // A space may be a `+`, even at either end, or it may be only a space.
    let spellings = [
        text.trim(),
        text.trim_end(),
        text.trim_start(),
        &text,
        &text.replace(' ', ""),
    ];
    let decoded = spellings.into_iter().filter_map(|spelling| {
        STANDARD_NO_PAD
            .decode(spelling.replace(' ', "+").trim_end_matches('='))
            .ok()
    });
    decoded
        .filter(|bytes| bytes.len() >= BLOCK_LEN)
        .min_by_key(|bytes| !bytes.len().is_multiple_of(BLOCK_LEN))
}

fn neither_hex_nor_base64(token: &str, report: &mut Report) -> Option<Unwrapped> {
    if token.contains('&') || super::written::find_in(token).is_some() {
        report.add(
            Kind::NotEncrypted,
            "The token is the payload itself, in plain text.",
        );
        return Some(Unwrapped::Plaintext(token.trim().into()));
    }
    let position = hex_text::first_bad_position(token)?;
    let character: String = token.chars().skip(position - 1).take(1).collect();
    report.add(
        Kind::NotHex,
        format!(
            "The token is neither hex nor Base64. Character {position} is {}.",
            quote(&character)
        ),
    );
    None
}
