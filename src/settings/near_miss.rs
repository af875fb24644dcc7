//! Names that are not read, but were probably meant for us. They may be another program's, so they
//! count only if they fit these settings.

use super::{
    overrides::{ISSUER, SCHOOLS, Target},
    spelling::{Labels, letters},
};
use crate::deserialize::{ISSUER_FIELDS, SCHOOL_FIELDS};

/// More than any name of ours has. It bounds the work on a long path.
const MOST_WORDS: usize = 16;

pub(super) fn of_variable(name: &str, labels: &Labels) -> Option<Target> {
    let target = labels.meant_by(name)?;
    if labels.are_absent() {
        return Some(target);
    }
    let is_ours = match &target.label {
        // `SSO_SCHOOLS_API_KEY` is an everyday name.
        Some(label) => {
            let is_plain =
                labels.like(label).is_some() || target.field != "key" || name.contains("__");
            is_plain && !labels.has_issuer
        }
        None => labels.has_issuer,
    };
    is_ours.then_some(target)
}

/// `path` is within the key folder. A mount may have put a prefix or a subfolder before the name.
pub(super) fn of_file(path: &str, labels: &Labels) -> Option<Target> {
    if Target::of_file(path).is_some() {
        return None;
    }
    let breaks = path.rmatch_indices(is_a_break).take(MOST_WORDS);
    let endings: Vec<_> = breaks
        .filter_map(|(at, mark)| path.get(at + mark.len()..))
        .collect();
    let longest_first = || [path].into_iter().chain(endings.iter().rev().copied());
    if let Some(target) = longest_first().find_map(|name| with_its_table(name, labels)) {
        return Some(target);
    }
    // Behind a prefix, `key` is too common a word: `us-east.key` is another program's.
    longest_first().find_map(|name| {
        without_its_table(name, labels).filter(|target| name == path || target.field != "key")
    })
}

/// The first word may have one typing mistake. It is stricter than [`Labels::meant_by`], so that
/// `jwt_issuer_key` passes.
fn with_its_table(name: &str, labels: &Labels) -> Option<Target> {
    let table = if labels.has_issuer { ISSUER } else { SCHOOLS };
    let (first_word, rest) = name.split_at_checked(name.find(is_a_break).unwrap_or(name.len()))?;
    let name = if is_nearly(first_word, table) {
        [table, rest].concat()
    } else {
        name.to_owned()
    };
    let target = labels.meant_by(&name)?;
    let is_spelled_right = name.replace('/', ".") == target.file_name();
    let is_ours = match &target.label {
        Some(label) => !labels.has_issuer && (is_spelled_right || labels.like(label).is_some()),
        None => labels.has_issuer && is_spelled_right,
    };
    is_ours.then_some(target)
}

/// A school's label and a field, or just a field of the issuer's that is no everyday word.
fn without_its_table(name: &str, labels: &Labels) -> Option<Target> {
    if labels.has_issuer {
        let field = ISSUER_FIELDS
            .iter()
            .find(|field| **field == name && field.contains('_'))?;
        return Some(Target::new(None, field));
    }
    let name = letters(name);
    SCHOOL_FIELDS.iter().find_map(|field| {
        let label = labels.like(name.strip_suffix(&letters(field))?)?;
        Some(Target::new(Some(label), field))
    })
}

/// In any letter case, and with at most one typing mistake.
pub(super) fn is_nearly(word: &str, right: &str) -> bool {
    strsim::osa_distance(&word.to_lowercase(), right) <= 1
}

fn is_a_break(c: char) -> bool {
    !c.is_alphanumeric()
}
