//! Collects the schools' labels, and matches misspelled names against them. A label is the
//! operator's name for a school, such as `east` in `[schools.east]`.
//!
//! Names are compared in *normalized* form: only their letters and digits, in lower case.

use std::collections::{BTreeMap, BTreeSet};

use toml::de::{DeTable, DeValue};

use super::{
    error::ErrorKind,
    overrides::{ISSUER, SCHOOLS, Target},
};
use crate::deserialize::{ISSUER_FIELDS, SCHOOL_FIELDS};

/// The labels of all schools in the settings. A label is the `east` in `[schools.east]`.
///
/// Also records whether the settings describe an issuer instead of schools.
#[derive(Default)]
pub(super) struct Labels {
    /// The labels, grouped by their [normalized](normalize) form. Two labels in one group, such as
    /// `East` and `east`, are a mistake in the settings.
    by_normalized: BTreeMap<String, BTreeSet<String>>,
    /// Whether the settings file has a `schools` that is not a table, such as a list.
    schools_are_unlabelled: bool,
    /// Whether the settings file has `schools` at its top level, of any type.
    has_schools_table: bool,
    /// Whether the settings describe a portal's issuer instead of schools.
    pub(super) has_issuer: bool,
}

impl Labels {
    /// Collects the labels from the settings file and from `targets`, which are the fields that key
    /// files and variables set.
    pub(super) fn of<'a>(
        file: &DeTable<'_>,
        targets: impl IntoIterator<Item = &'a Target>,
    ) -> Self {
        let mut labels = Self {
            has_schools_table: file.contains_key(SCHOOLS),
            ..Self::default()
        };
        match file.get(SCHOOLS).map(toml::Spanned::get_ref) {
            Some(DeValue::Table(schools)) => {
                for (label, school) in schools {
                    // Skip values that are not tables. limits.rs caps the number of tables, so this
                    // keeps a huge file from filling memory with labels.
                    if school.get_ref().is_table() {
                        labels.add(label.get_ref());
                    }
                }
            }
            other => labels.schools_are_unlabelled = other.is_some(),
        }
        let mut has_issuer_fields = false;
        for target in targets {
            match &target.label {
                // A key file or variable that sets `client_code` defines a school, even if the
                // settings file has no table for that school.
                Some(label) if target.field == "client_code" => labels.add(label),
                Some(_) => {}
                None => has_issuer_fields = true,
            }
        }
        // The sources may wrongly describe both schools and an issuer. The settings file then
        // decides which of the two is loaded. If the file has both or neither, the schools are
        // loaded.
        labels.has_issuer = !labels.has_schools_table
            && (file.contains_key(ISSUER) || has_issuer_fields && labels.by_normalized.is_empty());
        labels
    }

    fn add(&mut self, label: &str) {
        let alike = self.by_normalized.entry(normalize(label)).or_default();
        alike.insert(label.to_owned());
    }

    /// Returns the known label that equals `label`, ignoring letter case and punctuation. Prefers
    /// an exact match.
    pub(super) fn find_similar(&self, label: &str) -> Option<&String> {
        let alike = self.by_normalized.get(&normalize(label))?;
        alike.get(label).or(alike.first())
    }

    /// Returns two known labels that both equal `label` when letter case and punctuation are
    /// ignored, such as `East` and `east`. The loader refuses such a pair, because a key file or
    /// variable that was meant for one school could be applied to the other.
    pub(super) fn similar_pair(&self, label: &str) -> Option<(&str, &str)> {
        let mut alike = self.by_normalized.get(&normalize(label))?.iter();
        Some((alike.next()?, alike.next()?))
    }

    /// Checks that a key file or a variable can set `target`. Fails if:
    ///
    /// - The field does not exist.
    /// - `target` belongs to a school but the settings describe an issuer, or the reverse.
    /// - `target` belongs to a school, but the schools are in a `[[schools]]` list, which has no
    ///   labels.
    pub(super) fn check(&self, target: &Target) -> Result<(), ErrorKind> {
        target.check_field()?;
        match target.label {
            Some(_) if self.schools_are_unlabelled => Err(ErrorKind::SchoolsNotTable),
            Some(_) if self.has_issuer => Err(ErrorKind::BothTables),
            None if !self.has_issuer && !self.settings_are_empty() => Err(ErrorKind::BothTables),
            _ => Ok(()),
        }
    }

    /// Whether the settings have neither a school nor an issuer.
    pub(super) fn settings_are_empty(&self) -> bool {
        self.by_normalized.is_empty() && !self.has_schools_table && !self.has_issuer
    }

    /// Returns the field that the file or variable `name` was probably meant to set. Letter case,
    /// punctuation and a leading `SSO` are ignored. For example, `schools--east--key` matches
    /// `schools.east.key`.
    pub(super) fn intended_target(&self, name: &str) -> Option<Target> {
        let all = normalize(name);
        let rest = all.strip_prefix("sso").unwrap_or(&all);
        if let Some(rest) = rest.strip_prefix(ISSUER) {
            let field = ISSUER_FIELDS
                .iter()
                .find(|field| normalize(field) == rest)?;
            return Some(Target::new(None, field));
        }
        let rest = rest.strip_prefix(SCHOOLS)?;
        let split_at = |field| Some((rest.strip_suffix(&normalize(field))?, field));
        let (normalized_label, field) = SCHOOL_FIELDS.iter().copied().find_map(split_at)?;
        let label = self.intended_label(name, normalized_label, field)?;
        Some(Target::new(Some(&label), field))
    }

    /// Returns the label of the school that the file or variable `name` probably refers to.
    /// `normalized_label` is the label part of `name`, after [`normalize`]: for
    /// `Schools--East--Key`, it is `east`.
    fn intended_label(&self, name: &str, normalized_label: &str, field: &str) -> Option<String> {
        if let Some(written) = Target::of_file(name).and_then(|target| target.label) {
            // Without its punctuation, `schools.east.old_key` looks like the `key` of a school
            // `eastold`. That is a false match: the name really has the label `east` and an unknown
            // field, `old_key`.
            if normalize(&written) != normalized_label {
                return None;
            }
            return Some(self.find_similar(&written).unwrap_or(&written).clone());
        }
        if let Some(label) = self.find_similar(normalized_label) {
            return Some(label.clone());
        }
        if normalized_label.is_empty() || self.is_unrelated_secret(name, field) {
            return None;
        }
        Some(normalized_label.to_owned())
    }

    /// Whether `name`, which matches no school's label, is probably another program's secret. For
    /// example, `schools_api_key` probably is. But `schools--api--key` has doubled separators, so
    /// it was probably meant as the key of a school `api`.
    fn is_unrelated_secret(&self, name: &str, field: &str) -> bool {
        let looks_like_variable =
            normalize(name).starts_with("sso") || name.contains("__") || name.contains("--");
        field == "key" && !looks_like_variable && !self.schools_are_unlabelled
    }
}

/// Returns the letters and digits of `name`, in lower case.
pub(super) fn normalize(name: &str) -> String {
    let normalize = name.chars().filter(|c| c.is_alphanumeric());
    normalize.flat_map(char::to_lowercase).collect()
}
