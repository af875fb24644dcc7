//! Turns `SSO__` environment variables into overrides, and reports misspelled ones.

use std::{
    collections::{BTreeSet, HashMap},
    ffi::{OsStr, OsString},
};

use super::{
    error::{ErrorKind, describe_variable, join_with_and, quote, quote_name},
    labels::{Labels, normalize},
    near_miss::{intended_by_variable, is_within_one_typo},
    overrides::{ISSUER, Override, SCHOOLS, Secret, Target, VARIABLE_PREFIX},
    problems::Problems,
};
use crate::{
    SharedKey,
    deserialize::{ISSUER_FIELDS, SCHOOL_FIELDS},
};

/// How many misspelled variables one error lists.
const MAX_REPORTED_NAMES: usize = 8;

/// The environment variables that are, or may be, meant for the settings loader. They are sorted by
/// name, so that the same variables always give the same first error.
#[derive(Clone, Default)]
pub(super) struct Variables {
    /// The names and values of the variables that are meant for the loader. A value that is not
    /// valid Unicode is `None`.
    recognized: Vec<(String, Option<Secret>)>,
    /// Other names that start with `SSO`, which may be misspellings. Their values may be another
    /// program's secrets, so they are not kept.
    similar_names: BTreeSet<String>,
    /// Whether `from_pairs` was given any variable at all, even an unrelated one.
    pub(super) saw_any_variable: bool,
}

impl Variables {
    /// Keeps the relevant variables from `all`, and drops the rest.
    pub(super) fn from_pairs(all: impl IntoIterator<Item = (OsString, OsString)>) -> Self {
        let mut kept = Self::default();
        for (name, value) in all {
            let name = name.to_string_lossy().into_owned();
            kept.saw_any_variable = true;
            if is_loader_variable(&name, &value) {
                let text = value.into_string().ok().map(Secret::new);
                kept.recognized.push((name, text));
            } else if normalize(&name).starts_with("sso") {
                kept.similar_names.insert(name);
            }
        }
        kept.recognized
            .sort_by(|(one, _), (other, _)| one.cmp(other));
        kept
    }

    /// Returns the field that each variable sets. Skips variables whose names cannot be parsed.
    pub(super) fn targets(&self) -> Vec<Target> {
        let names = self.recognized.iter().map(|(name, _)| name);
        names.filter_map(|name| Target::of_variable(name)).collect()
    }

    /// Returns an [`Override`] for each variable with a valid name. Adds the invalid and misspelled
    /// names to `problems`.
    pub(super) fn overrides(&self, labels: &Labels, problems: &mut Problems) -> Vec<Override> {
        self.find_near_misses(labels, problems);
        let mut overrides = Vec::new();
        let mut locations = HashMap::new();
        for (name, value) in &self.recognized {
            let location = describe_variable(name);
            let target = match target_of(name, labels) {
                Ok(target) => target,
                Err(kind) => {
                    problems.add(|| kind.at(&location));
                    continue;
                }
            };
            // Two variables can set the same field, because letter case in a name is ignored.
            let text = match locations.insert(target.clone(), location.clone()) {
                Some(other) => Err(ErrorKind::SetTwice(other)),
                None => value.clone().ok_or(ErrorKind::NotText),
            };
            overrides.push(Override::new(location, target, text));
        }
        overrides
    }

    /// Reports misspelled variables together in one error, because an operator often makes the same
    /// mistake in every name.
    fn find_near_misses(&self, labels: &Labels, problems: &mut Problems) {
        let (mut locations, mut correct_names) = (Vec::new(), Vec::new());
        for name in &self.similar_names {
            if let Some(target) = intended_by_variable(name, labels)
                && locations.len() < MAX_REPORTED_NAMES
            {
                locations.push(describe_variable(name));
                correct_names.push(quote_name(&target.variable_name()));
            }
        }
        if !locations.is_empty() {
            let kind = ErrorKind::UnreadVariables(join_with_and(&correct_names));
            problems.add(|| kind.at(&join_with_and(&locations)));
        }
    }
}

/// Whether a variable is meant for this loader.
///
/// The name must start with `SSO__`, in any letter case. That alone is not enough, because .NET
/// services use names such as `Sso__Authority`. So the rest of the name is split into parts at
/// `__`, and one of these must be true:
///
/// - The first part is `SCHOOLS` or `ISSUER`, with at most one typo.
/// - The last part is `KEY`, and the value is a valid key.
/// - The last part is the name of any other field, such as `CLIENT_CODE`.
///
/// The exact name `SSO__ISSUER` never counts, because .NET services use it too.
fn is_loader_variable(name: &str, value: &OsStr) -> bool {
    let name = name.to_lowercase();
    let Some(rest) = name.strip_prefix(VARIABLE_PREFIX) else {
        return false;
    };
    let first = rest.split("__").next().unwrap_or(rest);
    if is_within_one_typo(first, SCHOOLS) || is_within_one_typo(first, ISSUER) {
        return rest != ISSUER;
    }
    let last = normalize(rest.rsplit("__").next().unwrap_or(rest));
    if last == "key" {
        return SharedKey::from_hex(value.as_encoded_bytes()).is_ok();
    }
    let mut fields = SCHOOL_FIELDS.iter().chain(ISSUER_FIELDS);
    fields.any(|field| normalize(field) == last)
}

/// Returns the field that the variable sets, or what is wrong with its name.
fn target_of(name: &str, labels: &Labels) -> Result<Target, ErrorKind> {
    let target = Target::of_variable(name).ok_or(ErrorKind::BadVariableName)?;
    // Suppose that the settings file has `[schools.East]`. The label in a variable's name is read
    // in lower case, as `east`, so the variable would create a second school instead of changing
    // `East`. Refuse any label that differs from a known one only in case or punctuation.
    if let Some(read) = &target.label
        && let Some(meant) = labels.find_similar(read)
        && meant != read
    {
        let (read, meant) = (quote(read), quote(meant));
        return Err(ErrorKind::LabelMismatch { read, meant });
    }
    labels.check(&target)?;
    Ok(target)
}
