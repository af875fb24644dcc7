//! Finds a key file or a variable that was meant for us, but has another spelling.
//!
//! Names are compared by their *letters*: letters and digits alone, in lower case.

use std::collections::{BTreeMap, BTreeSet};

use toml::de::{DeTable, DeValue};

use super::{
    error::Fault,
    overrides::{ISSUER, SCHOOLS, Target},
};
use crate::deserialize::{ISSUER_FIELDS, SCHOOL_FIELDS};

/// The labels of the schools.
#[derive(Default)]
pub(super) struct Labels {
    by_letters: BTreeMap<String, BTreeSet<String>>,
    /// The schools are a list, so they have none.
    are_unknown: bool,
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
            other => labels.are_unknown = other.is_some(),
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
            && (file.contains_key(ISSUER) || has_issuer_fields && labels.by_letters.is_empty());
        labels
    }

    fn add(&mut self, label: &str) {
        let alike = self.by_letters.entry(letters(label)).or_default();
        alike.insert(label.to_owned());
    }

    /// The school's label that has the letters of `label`.
    pub(super) fn like(&self, label: &str) -> Option<&String> {
        let alike = self.by_letters.get(&letters(label))?;
        alike.get(label).or(alike.first())
    }

    /// A variable or a key file could reach only one of two labels that have the same letters.
    pub(super) fn two_like(&self, label: &str) -> Option<(&str, &str)> {
        let mut alike = self.by_letters.get(&letters(label))?.iter();
        Some((alike.next()?, alike.next()?))
    }

    /// Whether an override could set `target`. A portal has no schools, a verifier has no issuer,
    /// and nothing can be merged into a list.
    pub(super) fn check(&self, target: &Target) -> Result<(), Fault> {
        target.check_field()?;
        match target.label {
            Some(_) if self.are_unknown => Err(Fault::NotATable),
            Some(_) if self.has_issuer => Err(Fault::BothTables),
            None if !self.has_issuer && !self.are_absent() => Err(Fault::BothTables),
            _ => Ok(()),
        }
    }

    /// Whether the settings have neither a school nor an issuer.
    pub(super) fn are_absent(&self) -> bool {
        self.by_letters.is_empty() && !self.has_schools_table && !self.has_issuer
    }

    /// The field whose name has the letters of `name`, with or without the variables' prefix.
    pub(super) fn meant_by(&self, name: &str) -> Option<Target> {
        let all = letters(name);
        let rest = all.strip_prefix("sso").unwrap_or(&all);
        if let Some(rest) = rest.strip_prefix(ISSUER) {
            let field = ISSUER_FIELDS.iter().find(|field| letters(field) == rest)?;
            return Some(Target::new(None, field));
        }
        let rest = rest.strip_prefix(SCHOOLS)?;
        let split_at = |field| Some((rest.strip_suffix(&letters(field))?, field));
        let (label_letters, field) = SCHOOL_FIELDS.iter().copied().find_map(split_at)?;
        let label = self.label_meant_by(name, label_letters, field)?;
        Some(Target::new(Some(&label), field))
    }

    fn label_meant_by(&self, name: &str, label_letters: &str, field: &str) -> Option<String> {
        if let Some(written) = Target::of_file(name).and_then(|target| target.label) {
            // Part of the field was taken for the label, as in `schools.east.old_key`.
            if letters(&written) != label_letters {
                return None;
            }
            return Some(self.like(&written).unwrap_or(&written).clone());
        }
        if let Some(label) = self.like(label_letters) {
            return Some(label.clone());
        }
        if label_letters.is_empty() || self.is_another_programs(name, field) {
            return None;
        }
        Some(label_letters.to_owned())
    }

    /// For a name with no school's label in it. `schools_api_key` is an everyday name for a secret,
    /// and `schools--api--key` is not.
    fn is_another_programs(&self, name: &str, field: &str) -> bool {
        let is_like_a_variable =
            letters(name).starts_with("sso") || name.contains("__") || name.contains("--");
        field == "key" && !is_like_a_variable && !self.are_unknown
    }
}

pub(super) fn letters(name: &str) -> String {
    let letters = name.chars().filter(|c| c.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}
