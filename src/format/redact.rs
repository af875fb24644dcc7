//! The one rule that keeps a misplaced key or token out of every message.
//!
//! A key can end up where a client code or a name belongs. So each message passes such text through
//! [`unless_secret`] before it quotes it.

use super::key;

const WITHHELD: &str = "[withheld: could be a key]";

/// Half a key, or half a block of a token.
const HALF_A_KEY: usize = 16;
/// More digits than a date and time have, which are also written in groups.
const MORE_THAN_A_DATE: usize = 24;
/// A key's 16 bytes in Base64, without the `==` that may follow.
const BASE64_KEY_LEN: usize = 22;
/// What stands between the words of a name. All are digits in some alphabet of Base64, where a
/// space is a `+` that went through a link.
const WORD_BREAKS: [char; 5] = ['_', '-', '/', '+', ' '];

/// `text`, or a notice in its place if it could hold a key, in hex or in Base64.
pub(crate) fn unless_secret(text: &str) -> &str {
    if key::is_key(text) || has_long_hex(text) || has_base64(text) {
        return WITHHELD;
    }
    text
}

/// Finds a key that has other text round it or a slip in it, and any token.
fn has_long_hex(text: &str) -> bool {
    let is_gap = |c: char| !c.is_ascii_graphic() || matches!(c, '-' | ':' | ',');
    let text = text.to_ascii_lowercase().replace("0x", " ");
    let mut runs = text.split(|c: char| !c.is_ascii_hexdigit() && !is_gap(c));
    runs.any(|run| {
        let group_lengths: Vec<usize> = run
            .split(is_gap)
            .map(str::len)
            .filter(|&len| len != 0)
            .collect();
        let mut equal_groups = group_lengths.chunk_by(|a, b| a == b);
        equal_groups.any(|groups| groups.iter().sum::<usize>() >= HALF_A_KEY)
            || group_lengths.iter().sum::<usize>() >= MORE_THAN_A_DATE
    })
}

/// A long name is valid Base64 too. What tells the two apart is that a name is made of words.
fn has_base64(text: &str) -> bool {
    let runs = text.split(|c: char| !c.is_ascii_alphanumeric() && !WORD_BREAKS.contains(&c));
    for run in runs.map(str::trim_end) {
        if run.len() < BASE64_KEY_LEN {
            continue;
        }
        // Random letters pass for camel case too often to trust it where a key is likely.
        let is_ordinary = if ends_like_a_key(run) {
            is_word
        } else {
            is_camel_case
        };
        let is_a_name = run
            .split(WORD_BREAKS)
            .map(|part| part.trim_matches(|c: char| c.is_ascii_digit()))
            .all(is_ordinary);
        if !is_a_name || text.contains("==") {
            return true;
        }
    }
    false
}

/// Whether the last 22 characters stand apart, and end in one of the four digits that a key can.
fn ends_like_a_key(run: &str) -> bool {
    let before = run.get(..run.len().saturating_sub(BASE64_KEY_LEN));
    before.is_some_and(|before| before.is_empty() || before.ends_with(WORD_BREAKS))
        && run.ends_with(['A', 'Q', 'g', 'w'])
}

/// Such as `state`, `State` or `STATE`.
fn is_word(part: &str) -> bool {
    part.bytes().all(|byte| byte.is_ascii_uppercase())
        || part.bytes().skip(1).all(|byte| byte.is_ascii_lowercase())
}

/// One word or several, such as `NorthernState`, perhaps with an acronym at either end.
fn is_camel_case(part: &str) -> bool {
    let is_capital = |c: char| c.is_ascii_uppercase();
    let middle = part.trim_matches(is_capital);
    let is_lower_case =
        |word: &str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase());
    middle.is_empty() || middle.split(is_capital).all(is_lower_case)
}
