//! Quotes that were meant to go round a value, and became part of it.

const DOUBLE: [char; 5] = ['"', '“', '”', '„', '`'];
const SINGLE: [char; 4] = ['\'', '‘', '’', '‚'];

/// Even at one end only, unless that is an apostrophe, which may be part of a name.
#[cfg(feature = "serde")]
pub(crate) fn has_quotes(text: &str) -> bool {
    text.starts_with(DOUBLE) || text.ends_with(DOUBLE) || inside_quotes(text).is_some()
}

/// `None` unless `text` has quotes at both ends.
pub(crate) fn inside_quotes(text: &str) -> Option<&str> {
    let inside = |quotes: &[char]| text.strip_prefix(quotes)?.strip_suffix(quotes);
    inside(&DOUBLE).or_else(|| inside(&SINGLE))
}
