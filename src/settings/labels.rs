//! Finds a key file or a variable that was meant for us, but has another spelling.
//!
//! Names are compared by their *letters*: letters and digits alone, in lower case.

use std::collections::{BTreeMap, BTreeSet};

use toml::de::{DeTable, DeValue};

use super::{
    error::ErrorKind,
    overrides::{ISSUER, SCHOOLS, Target},
};
use crate::deserialize::{ISSUER_FIELDS, SCHOOL_FIELDS};

/// The labels of the schools.
#[derive(Default)]
pub(super) struct Labels {
    by_normalized: BTreeMap<String, BTreeSet<String>>,
    /// The schools are a list, so they have none.
    schools_are_unlabelled: bool,
    has_schools_table: bool,
    /// The settings are a portal's, so there are no schools.
    pub(super) has_issuer: bool,
}

impl Labels {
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
                    // The limit on tables then bounds the memory for labels.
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
                // Whatever gives a client code makes a school.
                Some(label) if target.field == "client_code" => labels.add(label),
                Some(_) => {}
                None => has_issuer_fields = true,
            }
        }
        // Where both are set, the file decides, and then the schools.
        labels.has_issuer = !labels.has_schools_table
            && (file.contains_key(ISSUER) || has_issuer_fields && labels.by_normalized.is_empty());
        labels
    }

    fn add(&mut self, label: &str) {
        let alike = self.by_normalized.entry(normalize(label)).or_default();
        alike.insert(label.to_owned());
    }

    /// The school's label that has the letters of `label`.
    pub(super) fn find_similar(&self, label: &str) -> Option<&String> {
        let alike = self.by_normalized.get(&normalize(label))?;
        alike.get(label).or(alike.first())
    }

    /// A variable or a key file could reach only one of two labels that have the same letters.
    pub(super) fn similar_pair(&self, label: &str) -> Option<(&str, &str)> {
        let mut alike = self.by_normalized.get(&normalize(label))?.iter();
        Some((alike.next()?, alike.next()?))
    }

    /// Whether an override could set `target`. A portal has no schools, a verifier has no issuer,
    /// and nothing can be merged into a list.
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

    /// The field whose name has the letters of `name`, with or without the variables' prefix.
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

    fn intended_label(&self, name: &str, normalized_label: &str, field: &str) -> Option<String> {
        if let Some(written) = Target::of_file(name).and_then(|target| target.label) {
            // Part of the field was taken for the label, as in `schools.east.old_key`.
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

    /// For a name with no school's label in it. `schools_api_key` is an everyday name for a secret,
    /// and `schools--api--key` is not.
    fn is_unrelated_secret(&self, name: &str, field: &str) -> bool {
        let looks_like_variable =
            normalize(name).starts_with("sso") || name.contains("__") || name.contains("--");
        field == "key" && !looks_like_variable && !self.schools_are_unlabelled
    }
}

pub(super) fn normalize(name: &str) -> String {
    let normalize = name.chars().filter(|c| c.is_alphanumeric());
    normalize.flat_map(char::to_lowercase).collect()
}
