//! Keeps a misplaced key or token out of every message.
//!
//! Someone may paste a key where a client code, a name or a path belongs. So code that quotes such
//! text in a message must first pass the text through [`unless_secret`].
//!
//! `unless_secret` recognises keys in hex and in Base64. It misses:
//!
//! - a key in any other encoding;
//! - a key whose hex digits are split into uneven groups with words between them;
//! - a key whose Base64 happens to look like words (about five keys in a million).

use crate::format::key;

const WITHHELD: &str = "[withheld: could be a key]";

/// The number of hex digits in half a key, or in half a block of a token.
const HALF_KEY_DIGITS: usize = 16;
/// Text with this many hex digits is treated as a key, even if the digits are in groups of uneven
/// size. Dates and IDs have fewer digits.
const MIN_SCATTERED_DIGITS: usize = 24;
/// The longest repeating pattern that `has_repeating_digits` looks for, in characters. A pattern is
/// one group of digits plus its separator.
const MAX_PATTERN_LEN: usize = 32;
/// The length of a key's 16 bytes in Base64, without the `==` that may follow.
const BASE64_KEY_LEN: usize = 22;
/// The characters that separate words in a name. Each can also occur in Base64. That includes the
/// space, because URL decoding turns Base64's `+` into a space.
const WORD_BREAKS: [char; 5] = ['_', '-', '/', '+', ' '];

/// Returns `text`, unless it could contain a key in hex or Base64. In that case, returns a notice
/// that the text is withheld.
pub(crate) fn unless_secret(text: &str) -> &str {
    if could_be_secret(text) {
        return WITHHELD;
    }
    text
}

/// Returns a "withheld" notice if `text`, which comes from the settings, is too long to quote or
/// could be a key. Returns `None` if a message may quote `text`.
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

/// Whether `shape` (text with every hex digit replaced by `0`) has at least half a key's digits,
/// either in one unbroken run or in a repeating pattern, such as `0000.0000.` or `\x00\x00`.
fn has_repeating_digits(shape: &str) -> bool {
    let shape: Vec<char> = shape.chars().collect();
    let digits_in = |stretch: &[char]| stretch.iter().filter(|&&c| c == '0').count();
    (1..=MAX_PATTERN_LEN)
        .flat_map(|pattern_len| repeating_stretches(&shape, pattern_len))
        .any(|stretch| digits_in(stretch) >= HALF_KEY_DIGITS)
}

/// Returns the parts of `shape` in which a pattern of `pattern_len` characters occurs at least
/// twice in a row.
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

/// Whether `shape` (text with every hex digit replaced by `0`) has `MIN_SCATTERED_DIGITS` or more
/// digits with no letter between them. The digits may be in groups of any size. The `x` of `0x`
/// does not count as a letter.
fn has_many_digits(shape: &str) -> bool {
    let is_letter = |c: char| c.is_ascii_alphabetic() && !matches!(c, 'x' | 'X');
    // `00:00:00` is the shape of a time of day. Restart the count there, because a timestamp with
    // fractional seconds and a time zone can have enough digits to be mistaken for a key.
    let mut runs = shape
        .split("00:00:00")
        .flat_map(|part| part.split(is_letter));
    runs.any(|run| run.matches('0').count() >= MIN_SCATTERED_DIGITS)
}

/// Whether `text` could hold a key in Base64. A long name, such as `northern_state_university`,
/// uses only Base64 characters too, so text that is made of words is not treated as a key.
fn has_base64(text: &str) -> bool {
    let runs = text.split(|c: char| !c.is_ascii_alphanumeric() && !WORD_BREAKS.contains(&c));
    for run in runs.map(str::trim_end) {
        if run.len() < BASE64_KEY_LEN {
            continue;
        }
        // If the run ends as a Base64 key does and has a capital letter, require each part to be a
        // single plain word. The looser test also accepts camel case, and a key's random mix of
        // upper and lower case looks like camel case too often.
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

/// Whether the last 22 characters of `run` could be a key in Base64. They must be the whole run, or
/// come after one of `WORD_BREAKS`. The last character must be `A`, `Q`, `g` or `w`, because it
/// encodes only the key's last two bits.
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
