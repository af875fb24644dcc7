//! Keeps a misplaced key or token out of every message.
//!
//! Someone may paste a key where a client code, a name or a path belongs. So each message passes
//! such text through [`unless_secret`] before quoting it.
//!
//! The check recognises hex and Base64. It misses a key in any other encoding, and a key whose
//! digits are split into uneven groups with words between them. It also misses about five keys in a
//! million whose Base64 happens to look like words.

use crate::format::key;

const WITHHELD: &str = "[withheld: could be a key]";

/// The number of hex digits in half a key, or in half a block of a token.
const HALF_KEY_DIGITS: usize = 16;
/// The number of hex digits that counts as a key even in uneven groups. Dates and IDs have fewer.
const MIN_SCATTERED_DIGITS: usize = 24;
/// The most characters that a group of digits and its separator may have together.
const MAX_PATTERN_LEN: usize = 32;
/// The length of a key's 16 bytes in Base64, without the `==` that may follow.
const BASE64_KEY_LEN: usize = 22;
/// The characters that separate words in a name. Each can also occur in Base64: a space does when a
/// `+` has been decoded as part of a link.
const WORD_BREAKS: [char; 5] = ['_', '-', '/', '+', ' '];

/// Returns `text`, or a notice in its place if it could hold a key, in hex or in Base64.
pub(crate) fn unless_secret(text: &str) -> &str {
    if could_be_secret(text) {
        return WITHHELD;
    }
    text
}

/// Returns a notice to show in place of `text` from the settings, if it is too long or could be a
/// key.
#[cfg(feature = "serde")]
pub(crate) fn notice_for(text: &str) -> Option<&'static str> {
    /// Longer than any ordinary path or URL.
    const MAX_QUOTE_LEN: usize = 400;
    if text.len() > MAX_QUOTE_LEN {
        return Some("[withheld: too long]");
    }
    could_be_secret(text).then_some(WITHHELD)
}

fn could_be_secret(text: &str) -> bool {
    key::is_key(text) || has_long_hex(text) || has_base64(text)
}

/// Whether `text` has enough hex digits to be a token or a key, even with a typo or other text
/// around it.
///
/// The test looks at the text's *shape*, which is the text with every hex digit replaced by `0`. In
/// the shape, groups of digits form a repeating pattern, whatever separates them.
fn has_long_hex(text: &str) -> bool {
    let to_shape = |c: char| if c.is_ascii_hexdigit() { '0' } else { c };
    let shape: String = text.chars().map(to_shape).collect();
    has_repeating_digits(&shape) || has_many_digits(&shape)
}

/// Whether `shape` has half a key in one run of digits, or in equal groups such as `0000.` or
/// `\x00`.
fn has_repeating_digits(shape: &str) -> bool {
    let shape: Vec<char> = shape.chars().collect();
    let digits_in = |stretch: &[char]| stretch.iter().filter(|&&c| c == '0').count();
    (1..=MAX_PATTERN_LEN)
        .flat_map(|pattern_len| repeating_stretches(&shape, pattern_len))
        .any(|stretch| digits_in(stretch) >= HALF_KEY_DIGITS)
}

/// Returns the parts of `shape` in which a pattern of this length comes at least twice in a row.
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
    // The `+ 1` allows for a last group with no separator after it.
    stretches.retain(|stretch| stretch.len() + 1 >= 2 * pattern_len);
    stretches
}

/// Whether `shape` has nearly a key's worth of digits, in any groups, with no letter between them.
/// The `x` of `0x` does not count as a letter.
fn has_many_digits(shape: &str) -> bool {
    let is_letter = |c: char| c.is_ascii_alphabetic() && !matches!(c, 'x' | 'X');
    // Split at a time of day, or a timestamp with a fraction and a time zone would count as a key.
    let mut runs = shape
        .split("00:00:00")
        .flat_map(|part| part.split(is_letter));
    runs.any(|run| run.matches('0').count() >= MIN_SCATTERED_DIGITS)
}

/// Whether `text` could hold a key in Base64. A long name is valid Base64 too, so text that is made
/// of words does not count.
fn has_base64(text: &str) -> bool {
    let runs = text.split(|c: char| !c.is_ascii_alphanumeric() && !WORD_BREAKS.contains(&c));
    for run in runs.map(str::trim_end) {
        if run.len() < BASE64_KEY_LEN {
            continue;
        }
        // Random letters of mixed case pass the looser test too often to use it where a key is
        // likely.
        let is_strict = ends_like_key(run) && run.contains(|c: char| c.is_ascii_uppercase());
        let is_ordinary = |part| {
            if is_strict {
                is_word(part)
            } else {
                is_camel_case(part) || is_word_with_number(part)
            }
        };
        let is_name = run
            .split(WORD_BREAKS)
            .map(|part| part.trim_matches(|c: char| c.is_ascii_digit()))
            .all(is_ordinary);
        if !is_name || text.contains("==") {
            return true;
        }
    }
    false
}

/// Whether `run` ends as a key in Base64 does: in 22 characters that start the run or follow a word
/// break. The last of a key's characters holds only two bits, so it is `A`, `Q`, `g` or `w`.
fn ends_like_key(run: &str) -> bool {
    let before = run.get(..run.len().saturating_sub(BASE64_KEY_LEN));
    before.is_some_and(|before| before.is_empty() || before.ends_with(WORD_BREAKS))
        && run.ends_with(['A', 'Q', 'g', 'w'])
}

/// Whether `part` is one word, such as `state`, `State` or `STATE`.
fn is_word(part: &str) -> bool {
    part.bytes().all(|byte| byte.is_ascii_uppercase())
        || part.bytes().skip(1).all(|byte| byte.is_ascii_lowercase())
}

/// Whether `part` is two words around a number, such as `k8s` or `K12Online`, or is a short commit
/// hash.
fn is_word_with_number(part: &str) -> bool {
    let is_digit = |c: char| c.is_ascii_digit();
    let (first, rest) = part.split_once(is_digit).unwrap_or((part, ""));
    let is_commit_hash = part.chars().all(|c| matches!(c, '0'..='9' | 'a'..='f'));
    is_commit_hash || is_word(first) && is_word(rest.trim_start_matches(is_digit))
}

/// Whether `part` is one word or several, such as `NorthernState`, perhaps with an acronym at
/// either end.
fn is_camel_case(part: &str) -> bool {
    let is_capital = |c: char| c.is_ascii_uppercase();
    let middle = part.trim_matches(is_capital);
    let is_lower_case =
        |word: &str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_lowercase());
    middle.is_empty() || middle.split(is_capital).all(is_lower_case)
}
