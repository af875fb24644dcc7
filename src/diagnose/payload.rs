//! The payload layer: checks the encoding and the three fields of the decrypted payload, and
//! extracts the timestamp's text.

use super::{
    cipher::Plaintext,
    link::LINK_ENCODED,
    report::{Mistake, Report, quote},
    text::decode_base64,
    time::timestamp,
};
use crate::{
    format::{
        link::{self, unescape},
        payload::check_field,
    },
    text::{
        encoding::{BYTE_ORDER_MARK, Encoding, is_invisible},
        quotes::inside_quotes,
    },
};

const PAYLOAD_ENCODING: Mistake = Mistake {
    code: "payload-encoding",
    fix: "Encode the payload as UTF-8, with no byte-order mark.",
};
const EXTRA_ENCODING: Mistake = Mistake {
    code: "payload-encoding",
    fix: "Do not percent-encode or Base64-encode the payload before you encrypt it. Its &, /, : \
          and space characters must stay as they are.",
};
const STRAY_CHARACTERS: Mistake = Mistake {
    code: "stray-characters",
    fix: "Trim each value before joining them, and add no line break at the end. If a value was \
          pasted, retype it, because it may hold invisible characters.",
};
const STRAY_QUOTES: Mistake = Mistake {
    code: STRAY_CHARACTERS.code,
    fix: "Remove the quotes that JSON, CSV or a settings file put around the value.",
};
const PAYLOAD_FIELDS: Mistake = Mistake {
    code: "payload-fields",
    fix: "Join exactly three values with a plain &, in this order: client code, student ID, \
          timestamp.",
};
const CLIENT_CODE_MISMATCH: Mistake = Mistake {
    code: "client-code-mismatch",
    fix: "Put the client code that BankMobile assigned in both the link and the payload, in the \
          same letter case. Percent-encode the code in the link.",
};

/// Checks the payload. Returns the timestamp's text for the time layer, if the payload has one.
pub(super) fn check(
    plaintext: &Plaintext,
    link_client_code: Option<&str>,
    report: &mut Report,
) -> Option<String> {
    match plaintext {
        Plaintext::Whole(bytes) => {
            let text = undo_extra_encoding(decode(bytes, report), report);
            check_fields(&text, link_client_code, report)
        }
        Plaintext::Tail(bytes) => {
            // The payload's first block could not be decrypted, so `bytes` may start in the middle
            // of a UTF-8 character. Count that character's continuation bytes (`10xxxxxx`), so that
            // they can be skipped.
            let cut = bytes
                .iter()
                .take(3)
                .take_while(|&&byte| byte & 0xC0 == 0x80)
                .count();
            let is_utf8 = Encoding::detect(bytes) == Encoding::Utf8;
            let text = decode(bytes.get(if is_utf8 { cut } else { 0 }..)?, report);
            // The start of the payload is missing, because its first block could not be decrypted.
            // Put a placeholder there, so that the remaining fields can be checked.
            let placeholder = match text.matches('&').count() {
                0 => {
                    report.payload = Some(format!("The payload ends in {}.", quote(&text)));
                    return None;
                }
                1 => "…&…",
                _ => "…",
            };
            check_fields(&format!("{placeholder}{text}"), None, report)
        }
    }
}

/// Converts the payload to text. Reports a byte-order mark, or any encoding other than UTF-8.
fn decode(bytes: &[u8], report: &mut Report) -> String {
    let encoding = Encoding::detect(bytes);
    let mut bytes = bytes.to_vec();
    if encoding == Encoding::Utf16Le && bytes.len() % 2 == 1 {
        // In UTF-16LE, the second byte of an ASCII character is zero. An odd length means that the
        // payload's final zero byte was mistaken for padding and removed. Restore it.
        bytes.push(0);
    }
    let text = encoding.decode(&bytes);
    let mut found = |what: &str| report.add(PAYLOAD_ENCODING, format!("The payload {what}."));
    match (encoding, str::from_utf8(&bytes)) {
        (Encoding::Utf16Le, _) => {
            found("is in UTF-16, little-endian, which C# calls Encoding.Unicode");
        }
        (Encoding::Utf16Be, _) => found("is in UTF-16, big-endian"),
        (Encoding::Utf8, Err(error)) => found(&format!(
            "is not UTF-8 at byte {}, so it is probably in a legacy code page such as Windows-1252",
            error.valid_up_to() + 1,
        )),
        (Encoding::Utf8, Ok(_)) => {}
    }
    if text.starts_with(BYTE_ORDER_MARK) {
        found("starts with a byte-order mark");
    }
    text.trim_start_matches(BYTE_ORDER_MARK).to_owned()
}

/// Detects a payload that was percent-encoded or Base64-encoded before encryption, and decodes it.
/// The decoded text is used only if decoding reveals the three fields or a timestamp.
fn undo_extra_encoding(text: String, report: &mut Report) -> String {
    let is_more_payload_like = |undone: &str| {
        let has_gained_fields = !text.contains('&') && undone.split('&').count() == 3;
        has_gained_fields || timestamp::is_in(undone) && !timestamp::is_in(&text)
    };
    for (how, undone) in [
        ("percent-encoded", from_percent_encoding(&text)),
        ("Base64-encoded", from_base64(&text)),
    ] {
        if let Some(undone) = undone
            && is_more_payload_like(&undone)
        {
            let evidence = format!("The payload was {how} before it was encrypted.");
            report.add(EXTRA_ENCODING, evidence);
            return undone;
        }
    }
    text
}

/// Undoes percent-encoding, or returns `None` if `text` has no `%XX` escape. A `+` becomes a space,
/// because some encoders write a space that way.
fn from_percent_encoding(text: &str) -> Option<String> {
    let has_escape = unescape(text) != text;
    has_escape.then(|| link::decode(text).into_owned())
}

fn from_base64(text: &str) -> Option<String> {
    String::from_utf8(decode_base64(text)?).ok()
}

/// Checks that `text` is three valid fields in the right order, and that its client code matches
/// the one in the link. Returns the timestamp's text, if there is one.
fn check_fields(text: &str, link_client_code: Option<&str>, report: &mut Report) -> Option<String> {
    let fields: Vec<_> = text.split('&').collect();
    let problem = match *fields.as_slice() {
        // Detect fields joined by HTML's `&amp;`: splitting at `&` leaves `amp;` at the start of
        // the next field. Check only the last field, because a student ID may really start with
        // `amp;` but a timestamp cannot.
        [_, .., last] if last.starts_with("amp;") => "The fields are joined by \"&amp;\"",
        [_, _, last] if timestamp::is_in(text) && !timestamp::is_in(last) => {
            "The timestamp is not the last field"
        }
        [client_code, student_id, timestamp] => {
            return check_values(client_code, student_id, timestamp, link_client_code, report);
        }
        _ => &format!("The payload has {} field(s) instead of 3", fields.len()),
    };
    report.add(PAYLOAD_FIELDS, format!("{problem}: {}.", quote(text)));
    timestamp::find_in(text)
}

/// Adds the payload's three fields to the report, checks each of them, and compares the client code
/// with the one in the link. Returns the timestamp's text, or `None` if it is not a valid field.
fn check_values(
    client_code: &str,
    student_id: &str,
    timestamp: &str,
    link_client_code: Option<&str>,
    report: &mut Report,
) -> Option<String> {
    report.payload = Some(format!(
        "The payload holds the client code {}, the student ID {} and the timestamp {}.",
        quote(client_code),
        quote(student_id),
        quote(timestamp),
    ));
    let cleaned_code = clean("client code", client_code, report);
    clean("student ID", student_id, report);
    if let (Some(in_link), Some(cleaned_code)) = (link_client_code, cleaned_code)
        && in_link != client_code
        && in_link != cleaned_code
    {
        explain_mismatch(in_link, client_code, report);
    }
    clean("timestamp", timestamp, report)
}

/// Reports and removes a field's stray characters: white space or quotes around it, and control or
/// invisible characters anywhere. Returns the cleaned field, or `None` if it is still invalid.
fn clean(name: &str, field: &str, report: &mut Report) -> Option<String> {
    let is_stray_anywhere = |c: char| c.is_control() || is_invisible(c);
    let is_stray_at_edge = |c: char| c.is_whitespace() || is_stray_anywhere(c);
    let first = field.chars().next().filter(|&c| is_stray_at_edge(c));
    let last = field.chars().last().filter(|&c| is_stray_at_edge(c));
    let anywhere = field.chars().find(|&c| is_stray_anywhere(c));
    let stray = match (first, last) {
        (Some(c), _) => Some(("starts with", c)),
        (None, Some(c)) => Some(("ends with", c)),
        (None, None) => anywhere.map(|c| ("contains", c)),
    };
    if let Some((position, character)) = stray {
        let (shown, code_point) = (quote(&character.to_string()), u32::from(character));
        let evidence = format!("The {name} {position} {shown} (U+{code_point:04X}).");
        report.add(STRAY_CHARACTERS, evidence);
    }
    let mut field = field.replace(is_stray_anywhere, "").trim().to_owned();
    if let Some(inside) = inside_quotes(&field) {
        report.add(STRAY_QUOTES, format!("The {name} has quotes around it."));
        field = inside.to_owned();
    }
    if let Err(error) = check_field(&field) {
        report.add(PAYLOAD_FIELDS, format!("The {name} {error}."));
        return None;
    }
    Some(field)
}

/// Reports that the client code in the link differs from the one in the payload.
fn explain_mismatch(in_link: &str, in_payload: &str, report: &mut Report) {
    if in_link.contains('%') && unescape(in_link) == in_payload.trim() {
        return report.add(LINK_ENCODED, "The client code is percent-encoded twice.");
    }
    // If the payload was not UTF-8, some of its characters could not be decoded. The two client
    // codes may then differ only because of the failed decoding, so report no mismatch.
    let is_already_explained =
        in_payload.contains(char::REPLACEMENT_CHARACTER) && report.findings.has(PAYLOAD_ENCODING);
    if !is_already_explained {
        let evidence = format!(
            "The client code is {} in the link, but {} in the payload.",
            quote(in_link),
            quote(in_payload)
        );
        report.add(CLIENT_CODE_MISMATCH, evidence);
    }
}
