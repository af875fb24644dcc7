//! Recognizes near misses: names that the loader does not read, but that were probably meant to set
//! a field. Such a name could also belong to another program, so it counts only if it fits the
//! schools or the issuer in these settings.

use super::{
    labels::{Labels, normalize},
    overrides::{ISSUER, SCHOOLS, Target},
};
use crate::deserialize::{ISSUER_FIELDS, SCHOOL_FIELDS};

/// How many words at the end of a path are examined. An ordinary key file has fewer in its name,
/// and the limit bounds the work on a long path.
const MAX_WORDS: usize = 16;

/// Returns the field that a misspelled variable, such as `SSO_ISSUER_KEY`, was probably meant to
/// set.
pub(super) fn intended_by_variable(name: &str, labels: &Labels) -> Option<Target> {
    let target = labels.intended_target(name)?;
    if labels.settings_are_empty() {
        return Some(target);
    }
    let is_intended = match &target.label {
        // `SSO_SCHOOLS_API_KEY` is probably another program's secret, and not the key of a school
        // `api`. So a `key` counts only with a known label, or with `__` in its name.
        Some(label) => {
            let is_unambiguous = labels.find_similar(label).is_some()
                || target.field != "key"
                || name.contains("__");
            is_unambiguous && !labels.has_issuer
        }
        None => labels.has_issuer,
    };
    is_intended.then_some(target)
}

/// Returns the field that a file was probably meant to set, or `None` if its name is valid or
/// unrelated. `path` is relative to the key folder.
///
/// A mount may have added a prefix or a subfolder, so each suffix of the path is tried too.
pub(super) fn intended_by_file(path: &str, labels: &Labels) -> Option<Target> {
    if Target::of_file(path).is_some() {
        return None;
    }
    let breaks = path.rmatch_indices(is_separator).take(MAX_WORDS);
    let endings: Vec<_> = breaks
        .filter_map(|(at, mark)| path.get(at + mark.len()..))
        .collect();
    let longest_first = || [path].into_iter().chain(endings.iter().rev().copied());
    if let Some(target) = longest_first().find_map(|name| match_with_table(name, labels)) {
        return Some(target);
    }
    // Without a table's name, `LABEL.key` counts only if it is the whole path. `us-east.key` is
    // probably another program's file, even if there is a school `east`.
    longest_first().find_map(|name| {
        match_without_table(name, labels).filter(|target| name == path || target.field != "key")
    })
}

/// Matches a name that starts with `schools` or `issuer`, allowing one typo in that word.
///
/// The rest must be spelled exactly, or contain a known label. This is stricter than
/// [`Labels::intended_target`], so that a file such as `jwt_issuer_key` is ignored.
fn match_with_table(name: &str, labels: &Labels) -> Option<Target> {
    let table = if labels.has_issuer { ISSUER } else { SCHOOLS };
    let first_word_len = name.find(is_separator).unwrap_or(name.len());
    let (first_word, rest) = name.split_at_checked(first_word_len)?;
    let name = if is_within_one_typo(first_word, table) {
        [table, rest].concat()
    } else {
        name.to_owned()
    };
    let target = labels.intended_target(&name)?;
    let is_exact = name.replace('/', ".") == target.file_name();
    let is_intended = match &target.label {
        Some(label) => !labels.has_issuer && (is_exact || labels.find_similar(label).is_some()),
        None => labels.has_issuer && is_exact,
    };
    is_intended.then_some(target)
}

/// Matches a name that lacks `schools` or `issuer`: a known label and a field, such as `east.key`.
/// For an issuer, matches only `client_code` and `landing_url`, because `key` and `signed` are
/// common words.
fn match_without_table(name: &str, labels: &Labels) -> Option<Target> {
    if labels.has_issuer {
        let field = ISSUER_FIELDS
            .iter()
            .find(|field| **field == name && field.contains('_'))?;
        return Some(Target::new(None, field));
    }
    let name = normalize(name);
    SCHOOL_FIELDS.iter().find_map(|field| {
        let label = labels.find_similar(name.strip_suffix(&normalize(field))?)?;
        Some(Target::new(Some(label), field))
    })
}

/// Whether `word` equals `expected`, ignoring letter case and at most one typo.
pub(super) fn is_within_one_typo(word: &str, expected: &str) -> bool {
    strsim::osa_distance(&word.to_lowercase(), expected) <= 1
}

fn is_separator(c: char) -> bool {
    !c.is_alphanumeric()
}
