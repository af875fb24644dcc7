//! Detects quotation marks that became part of a value by mistake, when it was pasted or parsed.

const DOUBLE: [char; 5] = ['"', '“', '”', '„', '`'];
const SINGLE: [char; 4] = ['\'', '‘', '’', '‚'];

/// Whether `text` is in quotes. A double quote at only one end counts too. A single quote at only
/// one end does not, because it may be an apostrophe in a name.
#[cfg(feature = "serde")]
pub(crate) fn has_quotes(text: &str) -> bool {
    text.starts_with(DOUBLE) || text.ends_with(DOUBLE) || inside_quotes(text).is_some()
}

/// Returns the text between the quotes, or `None` unless `text` has a quote at both ends.
pub(crate) fn inside_quotes(text: &str) -> Option<&str> {
    let inside = |quotes: &[char]| text.strip_prefix(quotes)?.strip_suffix(quotes);
    inside(&DOUBLE).or_else(|| inside(&SINGLE))
}
