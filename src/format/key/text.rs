//! Parses a key from text, accepting the forms in which people commonly paste and save one.
//!
//! Every copy of the key made here is wiped on drop. Each buffer is allocated at its full size from
//! the start, because a buffer that grows leaves its old, unwiped contents on the heap.

use zeroize::Zeroizing;

use super::{
    KEY_DIGITS, SharedKey,
    error::{KeyError, KeyHint},
    lookalike::Lookalike,
};
use crate::text::{
    encoding::{BYTE_ORDER_MARK, Encoding, is_invisible},
    hex_text,
    quotes::inside_quotes,
};

/// NUL and Ctrl-Z, with which C and DOS programs end a text.
const END_MARKS: [u8; 2] = [0, 0x1A];

/// Parses a key in UTF-8 or UTF-16. If every encoding fails, returns the error from the most likely
/// encoding.
pub(super) fn parse(bytes: &[u8]) -> Result<Zeroizing<[u8; 16]>, KeyError> {
    if bytes.len() > SharedKey::MAX_TEXT_LEN {
        return Err(KeyError::TooLong);
    }
    let likeliest = Encoding::detect(bytes);
    let error = match parse_as(bytes, likeliest) {
        Ok(key) => return Ok(key),
        Err(error) => error,
    };
    // A comment or trailing NULs can mislead the detection, so try the other encodings too. That is
    // safe, because the same bytes cannot be one key in one encoding and a different key in
    // another.
    [Encoding::Utf8, Encoding::Utf16Le, Encoding::Utf16Be]
        .into_iter()
        .filter(|&other| other != likeliest)
        .find_map(|other| parse_as(bytes, other).ok())
        .ok_or(error)
}

fn parse_as(bytes: &[u8], encoding: Encoding) -> Result<Zeroizing<[u8; 16]>, KeyError> {
    // If the number of bytes is odd and the last byte is NUL or Ctrl-Z, drop that byte. In UTF-16
    // it would be half a character.
    let whole_characters = match bytes.as_chunks::<2>() {
        (pairs, [last]) if END_MARKS.contains(last) => pairs.as_flattened(),
        _ => bytes,
    };
    let decoded = Zeroizing::new(encoding.decode(whole_characters));
    let text = decoded.trim_start_matches(BYTE_ORDER_MARK);
    let blanked = blank_comments_and_invisibles(text);
    let (before_body, body) = without_wrapping(&blanked);

    let hint = || Lookalike::recognise(text, body).map(KeyHint);
    let digits = join_groups(body).map_err(|from_bad_character| KeyError::NotHex {
        position: before_body + characters_before(from_bad_character, body) + 1,
        hint: hint(),
    })?;
    let mut key = Zeroizing::new([0; KEY_DIGITS / 2]);
    if hex_text::decode(&digits, key.as_mut_slice()).is_ok() {
        return Ok(key);
    }
    // The number of digits is wrong. Report a hint, such as "there are two keys", if there is one,
    // because it helps more than the number of digits does.
    if let (Some(position), Some(hint)) = (hex_text::first_bad_position(text), hint()) {
        let hint = Some(hint);
        return Err(KeyError::NotHex { position, hint });
    }
    Err(KeyError::WrongLength {
        digits: digits.len(),
    })
}

/// Replaces each invisible character, and each character of a comment line, with a space. Nothing
/// is removed, so a position that an error reports is also right for the original text.
fn blank_comments_and_invisibles(text: &str) -> Zeroizing<String> {
    let mut blanked = Zeroizing::new(String::with_capacity(text.len()));
    for line in text.split_inclusive(['\n', '\r']) {
        let is_comment = line
            .trim_start_matches(|c: char| c.is_whitespace() || is_invisible(c))
            .starts_with('#');
        let blank = |c| {
            if is_comment || is_invisible(c) {
                ' '
            } else {
                c
            }
        };
        line.chars().for_each(|c| blanked.push(blank(c)));
    }
    blanked
}

/// Strips outer white space, any final NUL or Ctrl-Z, and one pair of quotes. Returns the number of
/// characters that were stripped from the start, and the remaining text.
fn without_wrapping(text: &str) -> (usize, &str) {
    let is_end_mark = |c| END_MARKS.map(char::from).contains(&c);
    let text = text.trim_end_matches(|c: char| c.is_whitespace() || is_end_mark(c));
    let body = text.trim_start();
    if let Some(inside) = inside_quotes(body).map(str::trim_start) {
        // `characters_before` expects `inside` to reach the end of `text`, but the closing quote
        // comes after `inside`. That makes the count 1 too high.
        return (characters_before(inside, text) - 1, inside.trim_end());
    }
    (characters_before(body, text), body)
}

/// Counts the characters of `text` that come before `ending`, which must be a suffix of `text`.
fn characters_before(ending: &str, text: &str) -> usize {
    text.chars().count() - ending.chars().count()
}

/// Joins groups of hex digits, without their separators and `0x` prefixes. On failure, returns the
/// rest of `body` from the first character that is not allowed.
fn join_groups(body: &str) -> Result<Zeroizing<String>, &str> {
    let is_digit = |c: char| c.is_ascii_hexdigit();
    let mut digits = Zeroizing::new(String::with_capacity(body.len()));
    let mut rest = body;
    while !rest.is_empty() {
        let group = ["0x", "0X"]
            .into_iter()
            .find_map(|prefix| rest.strip_prefix(prefix))
            .filter(|group| group.starts_with(is_digit))
            .unwrap_or(rest);
        let (run, after) = group.split_at(group.find(|c| !is_digit(c)).unwrap_or(group.len()));
        rest = after.trim_start_matches(is_separator);
        // A separator is allowed only between two groups.
        if run.is_empty() || rest.is_empty() && !after.is_empty() {
            return Err(after);
        }
        digits.push_str(run);
    }
    Ok(digits)
}

/// Whether `c` may separate groups: white space, a colon, a hyphen, or a word processor's dash.
fn is_separator(c: char) -> bool {
    c.is_whitespace() || matches!(c, ':' | '-' | '\u{2010}'..='\u{2015}' | '\u{2212}')
}
