//! What some text is, given that it is not a key. This only chooses the wording of an error.

use super::KEY_DIGITS;
use crate::text::template::{is_a_reference, is_template};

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
    /// `body` is `text` without its comments, outer white space and quotes.
    pub(super) fn recognise(text: &str, body: &str) -> Option<Self> {
        let keys = body
            .split(|c: char| !c.is_ascii_hexdigit())
            .filter(|run| run.len() == KEY_DIGITS)
            .count();
        // Where two fit, the earlier is the better explanation.
        [
            (Self::Binary, is_binary(text)),
            (Self::OnlyComments, body.is_empty() && text.contains('#')),
            // It may hold 32 hex digits of its own.
            (Self::Variable, is_a_reference(body)),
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

/// One unreadable character beside a key is a slip. One in 16 is not text.
fn is_binary(text: &str) -> bool {
    let is_unreadable =
        |c: char| c == char::REPLACEMENT_CHARACTER || c.is_control() && !c.is_whitespace();
    // The last character may be an end mark.
    let unreadable = text.chars().rev().skip(1).filter(|&c| is_unreadable(c));
    unreadable.count() > text.chars().count().saturating_sub(1) / 16
}

fn is_variable(body: &str) -> bool {
    let is_in_a_name = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || c == '_';
    is_template(body) || body.contains('_') && body.chars().all(is_in_a_name)
}

fn is_json(body: &str) -> bool {
    matches!(body.as_bytes(), [b'{', .., b'}'] | [b'[', .., b']'])
        && body.contains(['"', ','])
        && !body.starts_with("{{")
}

fn is_base64(body: &str) -> bool {
    // Of a key's bytes, or of its text with no line end, with `\n` or with `\r\n`.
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

/// `NAME=value`, or YAML's `name: value`.
fn is_setting(line: &str) -> bool {
    let is_in_a_name = |c: char| c.is_ascii_alphanumeric() || "_.-$: ".contains(c);
    let setting = line.split_once('=').or_else(|| line.split_once(": "));
    setting.is_some_and(|(name, _)| name.chars().all(is_in_a_name) && has_words(name))
}

/// A key that is only wrapped, or mistyped as well, does not count.
fn has_other_lines(body: &str) -> bool {
    lines(body).nth(1).is_some()
        && lines(body).any(|line| line.len() == KEY_DIGITS || has_words(line))
}

/// Whether there are more letters that hex lacks than one typing slip explains.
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
