//! Names that are not read, but were probably meant for us. They may be another program's, so they
//! count only if they fit these settings.

use super::{
    labels::{Labels, normalize},
    overrides::{ISSUER, SCHOOLS, Target},
};
use crate::deserialize::{ISSUER_FIELDS, SCHOOL_FIELDS};

/// More than any name of ours has. It bounds the work on a long path.
const MAX_WORDS: usize = 16;

pub(super) fn intended_by_variable(name: &str, labels: &Labels) -> Option<Target> {
    let target = labels.intended_target(name)?;
    if labels.settings_are_empty() {
        return Some(target);
    }
    let is_intended = match &target.label {
        // `SSO_SCHOOLS_API_KEY` is an everyday name.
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

/// `path` is within the key folder. A mount may have put a prefix or a subfolder before the name.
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
    // Behind a prefix, `key` is too common a word: `us-east.key` is another program's.
    longest_first().find_map(|name| {
        match_without_table(name, labels).filter(|target| name == path || target.field != "key")
    })
}

/// The first word may have one typing mistake. It is stricter than [`Labels::meant_by`], so that
/// `jwt_issuer_key` passes.
fn match_with_table(name: &str, labels: &Labels) -> Option<Target> {
    let table = if labels.has_issuer { ISSUER } else { SCHOOLS };
    let (first_word, rest) =
        name.split_at_checked(name.find(is_separator).unwrap_or(name.len()))?;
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

/// A school's label and a field, or just a field of the issuer's that is no everyday word.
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

/// In any letter case, and with at most one typing mistake.
pub(super) fn is_within_one_typo(word: &str, expected: &str) -> bool {
    strsim::osa_distance(&word.to_lowercase(), expected) <= 1
}

fn is_separator(c: char) -> bool {
    !c.is_alphanumeric()
}
