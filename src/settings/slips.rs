//! Values that are probably not what was meant. One that loads gets a warning, and one that does not
//! gets the same words after its error.

use super::{
    entry::{Entry, value_of},
    origins::Origins,
};
use crate::config::Value;

struct Slip {
    fields: &'static [&'static str],
    sign: Sign,
    /// Follows the field's name.
    words: &'static str,
}

enum Sign {
    Text(fn(&str) -> bool),
    Over(u64),
}

/// A key's own errors name these slips.
const ALL_BUT_KEYS: &[&str] = &[
    "client_code",
    "landing_url",
    "max_age_secs",
    "clock_skew_secs",
    "require_signature",
    "signed",
];

/// To add one, add a row.
const SLIPS: &[Slip] = &[
    Slip {
        fields: ALL_BUT_KEYS,
        sign: Sign::Text(has_quotes),
        words: "has quotes round it, which are read as part of the value",
    },
    Slip {
        fields: ALL_BUT_KEYS,
        sign: Sign::Text(has_a_comment),
        words: "seems to have a comment, which is read as part of the value",
    },
    Slip {
        fields: ALL_BUT_KEYS,
        sign: Sign::Text(has_a_placeholder),
        words: "looks like a template that was not filled in",
    },
    Slip {
        fields: &["landing_url"],
        sign: Sign::Text(|url| url.contains("://") && !url.contains('#')),
        words: "has no #, so the token goes into the query, and so into servers' logs. A reader of \
                .env files may have cut it there",
    },
    Slip {
        fields: &["max_age_secs"],
        sign: Sign::Over(60 * 60),
        words: "lets a link last over an hour: the unit is seconds",
    },
    Slip {
        fields: &["clock_skew_secs"],
        sign: Sign::Over(15 * 60),
        words: "lets a link be dated over 15 minutes ahead: the unit is seconds",
    },
];

pub(super) fn warnings(entries: &[Entry<'_>], origins: &Origins<'_>) -> Vec<String> {
    let mut warnings = Vec::new();
    for entry in entries {
        for field in ALL_BUT_KEYS {
            for words in in_field(entry, field) {
                let source = origins.source_of(entry, field);
                warnings.push(format!("{source}: {field} of {} {words}", entry.name));
            }
        }
    }
    warnings
}

/// The words for each slip that fits the field.
pub(super) fn in_field(entry: &Entry<'_>, field: &str) -> Vec<&'static str> {
    let Some(value) = entry.field(field).map(value_of) else {
        return Vec::new();
    };
    let fits = |slip: &&Slip| slip.fields.contains(&field) && slip.sign.is_in(&value);
    SLIPS.iter().filter(fits).map(|slip| slip.words).collect()
}

impl Sign {
    fn is_in(&self, value: &Value) -> bool {
        match self {
            Self::Text(is_in) => value.as_text().is_ok_and(is_in),
            Self::Over(most) => value.as_count().is_ok_and(|count| count > *most),
        }
    }
}

/// An apostrophe at one end may be part of a name.
fn has_quotes(text: &str) -> bool {
    const DOUBLE: [char; 4] = ['"', '“', '”', '`'];
    const SINGLE: [char; 3] = ['\'', '‘', '’'];
    text.starts_with(DOUBLE)
        || text.ends_with(DOUBLE)
        || (text.starts_with(SINGLE) && text.ends_with(SINGLE))
}

/// Its mark starts a word. But `#2` is a number, and `#{` starts a placeholder.
fn has_a_comment(text: &str) -> bool {
    text.split_whitespace()
        .any(|word| match word.strip_prefix('#') {
            Some(rest) => rest.parse::<u32>().is_err() && !rest.starts_with('{'),
            None => word.starts_with(';') || word.starts_with("//"),
        })
}

fn has_a_placeholder(text: &str) -> bool {
    const ANYWHERE: [&str; 7] = ["${", "$(", "{{", "{%", "#{", "<%", "%("];
    const ROUND_THE_WHOLE: [(&str, &str); 6] = [
        ("{", "}"),
        ("<", ">"),
        ("%", "%"),
        ("@", "@"),
        ("__", "__"),
        ("((", "))"),
    ];
    let is_round_it = |(open, close)| {
        text.strip_prefix(open)
            .is_some_and(|rest| rest.ends_with(close))
    };
    ANYWHERE.iter().any(|opening| text.contains(opening))
        || ROUND_THE_WHOLE.into_iter().any(is_round_it)
        || has_a_shell_variable(text)
}

/// A `$` that starts a word, and has a letter after it.
fn has_a_shell_variable(text: &str) -> bool {
    let mut words = text.split(|c: char| !c.is_alphanumeric() && c != '$');
    words.any(|word| {
        word.strip_prefix('$')
            .is_some_and(|name| name.starts_with(char::is_alphabetic))
    })
}
