//! The variables that start with `SSO__`, and those that were perhaps meant to.

use std::{
    collections::{BTreeSet, HashMap},
    ffi::OsString,
};

use zeroize::Zeroizing;

use super::{
    error::{Error, Fault, listed, place_of_variable, quote, quote_name},
    near_miss,
    overrides::{Override, Target, VARIABLE_PREFIX},
    spelling::{Labels, letters},
};

const MOST_NAMED: usize = 8;

/// Sorted, so that the first error is always the same one.
#[derive(Clone, Default)]
pub(super) struct Variables {
    /// A value that is not text is `None`.
    ours: Vec<(String, Option<Zeroizing<String>>)>,
    /// Their values may be another program's secrets, so they are not kept.
    names_like_ours: BTreeSet<String>,
}

impl Variables {
    pub(super) fn among(all: impl IntoIterator<Item = (OsString, OsString)>) -> Self {
        let mut kept = Self::default();
        for (name, value) in all {
            let name = name.to_string_lossy().into_owned();
            if name.to_lowercase().starts_with(VARIABLE_PREFIX) {
                kept.ours
                    .push((name, value.into_string().ok().map(Zeroizing::new)));
            } else if letters(&name).starts_with("sso") {
                kept.names_like_ours.insert(name);
            }
        }
        kept.ours.sort_by(|(one, _), (other, _)| one.cmp(other));
        kept
    }

    /// It names several at once, as a slip in one name is often in all.
    pub(super) fn refuse_near_misses(&self, labels: &Labels) -> Result<(), Error> {
        let (mut places, mut right_names) = (Vec::new(), Vec::new());
        for name in &self.names_like_ours {
            if let Some(target) = near_miss::of_variable(name, labels)
                && places.len() < MOST_NAMED
            {
                places.push(place_of_variable(name));
                right_names.push(quote_name(&target.variable_name()));
            }
        }
        if places.is_empty() {
            return Ok(());
        }
        Err(Fault::UnreadVariables(listed(&right_names)).at(&listed(&places)))
    }

    pub(super) fn overrides(&self) -> Result<Vec<Override>, Error> {
        let mut overrides = Vec::new();
        let mut places = HashMap::new();
        for (name, value) in &self.ours {
            let place = place_of_variable(name);
            let target = Target::of_variable(name).ok_or_else(|| Fault::VariableName.at(&place))?;
            // Names can differ in letter case alone.
            if let Some(other) = places.insert(target.clone(), place.clone()) {
                return Err(Fault::SetTwice(other).at(&place));
            }
            let value = value.as_ref().ok_or_else(|| Fault::NotText.at(&place))?;
            overrides.push(Override::new(place, target, value));
        }
        Ok(overrides)
    }
}

/// Such a variable would otherwise make a second school, which lacks all its other fields.
pub(super) fn refuse_missed_labels(variables: &[Override], labels: &Labels) -> Result<(), Error> {
    for variable in variables {
        if let Some(read) = &variable.target.label
            && let Some(meant) = labels.like(read)
            && meant != read
        {
            let (read, meant) = (quote(read), quote(meant));
            return Err(Fault::MissesItsLabel { read, meant }.at(&variable.place));
        }
    }
    Ok(())
}
