//! Guesses what was supplied in place of a key, such as a path or JSON. The guess is made only
//! after parsing has failed, and affects only the error message.

use super::KEY_DIGITS;
use crate::text::template::{is_secret_reference, is_template};

/// Something that people supply in place of a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Lookalike {
    Binary,
    OnlyComments,
    SeveralKeys,
    Variable,
    Json,
    Base64,
    Setting,
    OtherLines,
    Path,
}

impl Lookalike {
    /// Guesses what `text` holds instead of a key, such as a path or JSON. `body` is `text` without
    /// its comments, outer white space and quotes.
    pub(super) fn recognise(text: &str, body: &str) -> Option<Self> {
        let keys = body
            .split(|c: char| !c.is_ascii_hexdigit())
            .filter(|run| run.len() == KEY_DIGITS)
            .count();
        // The first guess that fits wins, so the better explanations come first.
        [
            (Self::Binary, is_binary(text)),
            (Self::OnlyComments, body.is_empty() && text.contains('#')),
            // A reference to a secret store, such as `op://vault/key`, may contain IDs of 32 hex
            // digits. Test for it before `SeveralKeys`, which would mistake those IDs for keys.
            (Self::Variable, is_secret_reference(body)),
            (Self::SeveralKeys, keys > 1),
            (Self::Json, is_json(body)),
            (Self::Variable, keys == 0 && is_variable(body)),
            (Self::Base64, is_base64(body)),
            (Self::Setting, lines(body).any(is_setting)),
            (Self::OtherLines, has_other_lines(body)),
            (Self::Path, keys == 0 && is_path(body)),
        ]
        .into_iter()
        .find_map(|(lookalike, fits)| fits.then_some(lookalike))
    }
}

fn lines(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.split(['\n', '\r']).map(str::trim);
    lines.filter(|line| !line.is_empty())
}

/// Whether `text` looks like binary data: more than one character in 16 is unreadable. Text with
/// fewer unreadable characters may be a real key with a typo.
fn is_binary(text: &str) -> bool {
    let is_unreadable =
        |c: char| c == char::REPLACEMENT_CHARACTER || c.is_control() && !c.is_whitespace();
    // Skip the last character, because some programs end a text with NUL or Ctrl-Z.
    let unreadable = text.chars().rev().skip(1).filter(|&c| is_unreadable(c));
    unreadable.count() > text.chars().count().saturating_sub(1) / 16
}

fn is_variable(body: &str) -> bool {
    let is_name_character = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_';
    is_template(body) || body.contains('_') && body.chars().all(is_name_character)
}

fn is_json(body: &str) -> bool {
    matches!(body.as_bytes(), [b'{', .., b'}'] | [b'[', .., b']'])
        && body.contains(['"', ','])
        && !body.starts_with("{{")
}

fn is_base64(body: &str) -> bool {
    // The length in Base64, without `=` padding, of: a key's 16 bytes (22), its 32 hex digits (43),
    // the digits and `\n` (44), and the digits and `\r\n` (46).
    const LENGTHS: [usize; 4] = [22, 43, 44, 46];
    let digits = body.trim_end_matches('=');
    let is_in = |last_two: &str| {
        digits
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || last_two.contains(c))
    };
    LENGTHS.contains(&digits.len())
        && (is_in("+/") || is_in("-_"))
        && digits.contains(|c| matches!(c, 'G'..='Z'))
        && digits.contains(|c: char| c.is_ascii_lowercase())
}

/// Whether `line` looks like `NAME=value`, or YAML's `name: value`.
fn is_setting(line: &str) -> bool {
    let is_name_character = |c: char| c.is_ascii_alphanumeric() || "_.-$: ".contains(c);
    let setting = line.split_once('=').or_else(|| line.split_once(": "));
    setting.is_some_and(|(name, _)| name.chars().all(is_name_character) && has_words(name))
}

/// Whether `body` has several lines, and one of them is as long as a whole key or contains words.
/// Returns `false` for a key that is only split over several lines, even if it has a typo.
fn has_other_lines(body: &str) -> bool {
    lines(body).nth(1).is_some()
        && lines(body).any(|line| line.len() == KEY_DIGITS || has_words(line))
}

/// Whether `text` has two or more letters that are not hex digits or the `x` of `0x`. A single such
/// letter does not count as a word, because it may be a typo in a key.
fn has_words(text: &str) -> bool {
    let mut letters = text
        .chars()
        .filter(|c| c.is_alphabetic() && !c.is_ascii_hexdigit() && !matches!(c, 'x' | 'X'));
    letters.nth(1).is_some()
}

fn is_path(body: &str) -> bool {
    let has_extension = body
        .rsplit_once('.')
        .is_some_and(|(_, extension)| extension.len() == 3);
    has_words(body) && (body.contains(['/', '\\']) || has_extension)
}
