//! The variables that start with `SSO__`.

use std::{collections::HashMap, ffi::OsString};

use zeroize::Zeroizing;

use super::{
    error::{Error, Fault, place_of_variable, quote},
    overrides::{Override, Target, VARIABLE_PREFIX},
    spelling::Labels,
};

/// Sorted, so that the first error is always the same one. A value that is not text is `None`.
#[derive(Clone)]
pub(super) struct Variables(Vec<(String, Option<Zeroizing<String>>)>);

impl Variables {
    pub(super) fn among(all: impl IntoIterator<Item = (OsString, OsString)>) -> Self {
        let mut ours = Vec::new();
        for (name, value) in all {
            let name = name.to_string_lossy().into_owned();
            if name.to_lowercase().starts_with(VARIABLE_PREFIX) {
                ours.push((name, value.into_string().ok().map(Zeroizing::new)));
            }
        }
        ours.sort_by(|(one, _), (other, _)| one.cmp(other));
        Self(ours)
    }

    pub(super) fn overrides(&self) -> Result<Vec<Override>, Error> {
        let mut overrides = Vec::new();
        let mut places = HashMap::new();
        for (name, value) in &self.0 {
            let place = place_of_variable(name);
            let target = Target::of_variable(name).ok_or_else(|| Fault::VariableName.at(&place))?;
            // Names can differ in letter case alone.
            if let Some(other) = places.insert(target.clone(), place.clone()) {
                return Err(Fault::SetTwice(other).at(&place));
            }
            let value = value.clone().ok_or_else(|| Fault::NotText.at(&place))?;
            overrides.push(Override {
                place,
                target,
                value,
            });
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
