//! Recognizes near misses: names of files and variables that the loader does not read, but that
//! were probably meant to set a field. An example is `SSO_ISSUER_KEY` for `SSO__ISSUER__KEY`.
//!
//! Other programs may use similar names. So a name counts as a near miss only if it could refer to
//! a school or the issuer in these settings.

use super::{
    labels::{Labels, normalize},
    overrides::{ISSUER, SCHOOLS, Target},
};
use crate::deserialize::{ISSUER_FIELDS, SCHOOL_FIELDS};

/// The search for a key file's name looks only at this many words at the end of a path, which keeps
/// it fast on a long path. An ordinary name has far fewer words: `schools.east.key` has three.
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
        // `api`. So a variable that ends in `KEY` is a near miss only if its name has a known
        // school's label, or contains `__`.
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

/// Returns the field that a misnamed or misplaced key file was probably meant to set. Returns
/// `None` if `path` already has the form of a key file's name, or does not resemble one. `path` is
/// relative to the key folder.
///
/// The tool that mounts the secrets may have added a prefix or a subfolder, as in
/// `prod/schools.east.key`. So this also tries the path with its leading words removed, one word at
/// a time.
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
    // Now try names that lack `schools`, such as `east.key`. For the field `key`, the whole path
    // must match, not only its ending. Otherwise another program's `us-east.key` would be mistaken
    // for the key of the school `east`.
    longest_first().find_map(|name| {
        match_without_table(name, labels).filter(|target| name == path || target.field != "key")
    })
}

/// Returns the field that a file name suggests, if the name starts with `schools` or `issuer`. That
/// word may have one typo.
///
/// The rest of the name must be spelled exactly as in a key file's name, or contain a known
/// school's label. Otherwise another program's `jwt_issuer_key`, which ends in `issuer_key`, would
/// be mistaken for `issuer.key`.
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

/// Returns the field that a file name suggests, if the name lacks the prefix `schools` or `issuer`.
///
/// For a school, the name must be a known label and a field, such as `east.key`. For an issuer, it
/// must be `client_code` or `landing_url`. The issuer's other fields, `key` and `signed`, are such
/// common words that the file could belong to another program.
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
