//! The one rule that keeps a misplaced key or token out of every message.
//!
//! A key can end up where a client code or a name belongs. So each message passes such text through
//! [`unless_secret`] before it quotes it.
//!
//! It knows hex and Base64. It misses a key in another encoding, one that words split into uneven
//! parts, and about five keys in a million whose Base64 looks like words.

use crate::format::key;

const WITHHELD: &str = "[withheld: could be a key]";

/// Half a key, or half a block of a token.
const HALF_A_KEY: usize = 16;
/// More digits than a date and an ID have, which are also written in groups.
const MORE_THAN_A_DATE: usize = 24;
/// The most characters that a group of digits and its separator may have together.
const LONGEST_PATTERN: usize = 32;
/// A key's 16 bytes in Base64, without the `==` that may follow.
const BASE64_KEY_LEN: usize = 22;
/// What stands between the words of a name. All are digits in some alphabet of Base64, where a
/// space is a `+` that went through a link.
const WORD_BREAKS: [char; 5] = ['_', '-', '/', '+', ' '];

/// `text`, or a notice in its place if it could hold a key, in hex or in Base64.
pub(crate) fn unless_secret(text: &str) -> &str {
    if could_be_secret(text) {
        return WITHHELD;
    }
    text
}

/// The notice that stands in for text from the settings, unless that is safe and short to quote.
#[cfg(feature = "serde")]
pub(crate) fn notice_for(text: &str) -> Option<&'static str> {
    /// More than a path or an address has.
    const LONGEST_QUOTE: usize = 400;
    if text.len() > LONGEST_QUOTE {
        return Some("[withheld: too long]");
    }
    could_be_secret(text).then_some(WITHHELD)
}

fn could_be_secret(text: &str) -> bool {
    key::is_key(text) || has_long_hex(text) || has_base64(text)
}

/// Finds a key that has other text round it or a slip in it, and any token. It goes by the text's
/// shape, in which every hex digit is a `0`, so it does not matter what joins the digits.
fn has_long_hex(text: &str) -> bool {
    let to_shape = |c: char| if c.is_ascii_hexdigit() { '0' } else { c };
    let shape: String = text.chars().map(to_shape).collect();
    has_repeating_digits(&shape) || has_many_digits(&shape)
}

/// Half a key in one run, or in groups that look alike, such as `0000.` or `\x00`.
fn has_repeating_digits(shape: &str) -> bool {
    let shape: Vec<char> = shape.chars().collect();
    let digits_in = |stretch: &[char]| stretch.iter().filter(|&&c| c == '0').count();
    (1..=LONGEST_PATTERN)
        .flat_map(|pattern_len| repeating_stretches(&shape, pattern_len))
        .any(|stretch| digits_in(stretch) >= HALF_A_KEY)
}

/// The parts of `shape` in which a pattern of this length comes at least twice in a row.
fn repeating_stretches(shape: &[char], pattern_len: usize) -> Vec<&[char]> {
    let mut stretches = Vec::new();
    let mut start = 0;
    for end in pattern_len..=shape.len() {
        let pattern_goes_on = shape.get(end) == shape.get(end - pattern_len);
        if !pattern_goes_on {
            stretches.extend(shape.get(start..end));
            start = end + 1 - pattern_len;
        }
    }
    // The last group needs no separator after it.
    stretches.retain(|stretch| stretch.len() + 1 >= 2 * pattern_len);
    stretches
}

/// In any groups, with no word between them. The `x` of `0x` is no word.
fn has_many_digits(shape: &str) -> bool {
    let is_in_a_word = |c: char| c.is_ascii_alphabetic() && !matches!(c, 'x' | 'X');
    // A timestamp with a fraction and a zone would otherwise have enough.
    let mut runs = shape
        .split("00:00:00")
        .flat_map(|part| part.split(is_in_a_word));
    runs.any(|run| run.matches('0').count() >= MORE_THAN_A_DATE)
}

/// A long name is valid Base64 too. What tells the two apart is that a name is made of words.
fn has_base64(text: &str) -> bool {
    let runs = text.split(|c: char| !c.is_ascii_alphanumeric() && !WORD_BREAKS.contains(&c));
    for run in runs.map(str::trim_end) {
        if run.len() < BASE64_KEY_LEN {
            continue;
        }
        // Random letters of mixed case pass the looser test too often to use it where a key is likely.
        let is_strict = ends_like_a_key(run) && run.contains(|c: char| c.is_ascii_uppercase());
        let is_ordinary = |part| {
            if is_strict {
                is_word(part)
            } else {
                is_camel_case(part) || is_word_with_number(part)
            }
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

/// Whether `part` is two words around a number, such as `k8s` or `K12Online`, or is a short commit hash.
fn is_word_with_number(part: &str) -> bool {
    let is_digit = |c: char| c.is_ascii_digit();
    let (first, rest) = part.split_once(is_digit).unwrap_or((part, ""));
    let is_commit_hash = part.chars().all(|c| matches!(c, '0'..='9' | 'a'..='f'));
    is_commit_hash || is_word(first) && is_word(rest.trim_start_matches(is_digit))
}

/// One word or several, such as `NorthernState`, perhaps with an acronym at either end.
fn is_camel_case(part: &str) -> bool {
    let is_capital = |c: char| c.is_ascii_uppercase();
    let middle = part.trim_matches(is_capital);
    let is_lower_case =
        |word: &str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase());
    middle.is_empty() || middle.split(is_capital).all(is_lower_case)
}
