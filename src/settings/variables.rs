//! The variables that start with `SSO__`, and those that were perhaps meant to.

use std::{
    collections::{BTreeSet, HashMap},
    ffi::{OsStr, OsString},
};

use zeroize::Zeroizing;

use super::{
    error::{Fault, listed, place_of_variable, quote, quote_name},
    near_miss,
    overrides::{ISSUER, Override, SCHOOLS, Target, VARIABLE_PREFIX},
    problems::Problems,
    spelling::{Labels, letters},
};
use crate::{
    SharedKey,
    deserialize::{ISSUER_FIELDS, SCHOOL_FIELDS},
};

const MOST_NAMED: usize = 8;

/// Sorted, so that the first error is always the same one.
#[derive(Clone, Default)]
pub(super) struct Variables {
    /// A value that is not text is `None`.
    ours: Vec<(String, Option<Zeroizing<String>>)>,
    /// Their values may be another program's secrets, so they are not kept.
    names_like_ours: BTreeSet<String>,
    /// Whether there was any at all, ours or not.
    pub(super) are_any: bool,
}

impl Variables {
    pub(super) fn among(all: impl IntoIterator<Item = (OsString, OsString)>) -> Self {
        let mut kept = Self::default();
        for (name, value) in all {
            let name = name.to_string_lossy().into_owned();
            kept.are_any = true;
            if is_meant_for_us(&name, &value) {
                kept.ours
                    .push((name, value.into_string().ok().map(Zeroizing::new)));
            } else if letters(&name).starts_with("sso") {
                kept.names_like_ours.insert(name);
            }
        }
        kept.ours.sort_by(|(one, _), (other, _)| one.cmp(other));
        kept
    }

    pub(super) fn targets(&self) -> Vec<Target> {
        let names = self.ours.iter().map(|(name, _)| name);
        names.filter_map(|name| Target::of_variable(name)).collect()
    }

    pub(super) fn overrides(&self, labels: &Labels, problems: &mut Problems) -> Vec<Override> {
        self.find_near_misses(labels, problems);
        let mut overrides = Vec::new();
        let mut places = HashMap::new();
        for (name, value) in &self.ours {
            let place = place_of_variable(name);
            let target = match target_of(name, labels) {
                Ok(target) => target,
                Err(fault) => {
                    problems.add(|| fault.at(&place));
                    continue;
                }
            };
            // Names can differ in letter case alone.
            let text = match places.insert(target.clone(), place.clone()) {
                Some(other) => Err(Fault::SetTwice(other)),
                None => value.clone().ok_or(Fault::NotText),
            };
            overrides.push(Override::new(place, target, text));
        }
        overrides
    }

    /// It names several at once, as a slip in one name is often in all.
    fn find_near_misses(&self, labels: &Labels, problems: &mut Problems) {
        let (mut places, mut right_names) = (Vec::new(), Vec::new());
        for name in &self.names_like_ours {
            if let Some(target) = near_miss::of_variable(name, labels)
                && places.len() < MOST_NAMED
            {
                places.push(place_of_variable(name));
                right_names.push(quote_name(&target.variable_name()));
            }
        }
        if !places.is_empty() {
            problems.add(|| Fault::UnreadVariables(listed(&right_names)).at(&listed(&places)));
        }
    }
}

/// Other programs use our prefix too, as .NET services do for `Sso__Authority` and `Sso__Issuer`. So
/// a name must also go on with one of our tables, or end in one of our fields.
fn is_meant_for_us(name: &str, value: &OsStr) -> bool {
    let name = name.to_lowercase();
    let Some(rest) = name.strip_prefix(VARIABLE_PREFIX) else {
        return false;
    };
    let first = rest.split("__").next().unwrap_or(rest);
    if near_miss::is_nearly(first, SCHOOLS) || near_miss::is_nearly(first, ISSUER) {
        return rest != ISSUER;
    }
    let last = letters(rest.rsplit("__").next().unwrap_or(rest));
    if last == "key" {
        return SharedKey::from_hex(value.as_encoded_bytes()).is_ok();
    }
    let mut fields = SCHOOL_FIELDS.iter().chain(ISSUER_FIELDS);
    fields.any(|field| letters(field) == last)
}

fn target_of(name: &str, labels: &Labels) -> Result<Target, Fault> {
    let target = Target::of_variable(name).ok_or(Fault::VariableName)?;
    // It would otherwise make a second school, which lacks all its other fields.
    if let Some(read) = &target.label
        && let Some(meant) = labels.like(read)
        && meant != read
    {
        let (read, meant) = (quote(read), quote(meant));
        return Err(Fault::MissesItsLabel { read, meant });
    }
    labels.check(&target)?;
    Ok(target)
}
