//! Finds a key file or a variable that was meant for us, but has another spelling.
//!
//! Names are compared by their *letters*: letters and digits alone, in lower case.

use std::collections::{BTreeSet, HashMap};

use toml::de::{DeTable, DeValue};

use super::overrides::{ISSUER, Override, SCHOOLS, Target};
use crate::config::{ISSUER_FIELDS, SCHOOL_FIELDS};

/// The labels of the schools.
#[derive(Default)]
pub(super) struct Labels {
    by_letters: HashMap<String, BTreeSet<String>>,
    /// The schools are a list, so they have none.
    are_unknown: bool,
    /// The settings are a portal's, so there are no schools.
    has_issuer: bool,
}

impl Labels {
    pub(super) fn of<'a>(
        file: &DeTable<'_>,
        overrides: impl IntoIterator<Item = &'a Override>,
    ) -> Self {
        let mut labels = Self {
            has_issuer: file.contains_key(ISSUER),
            ..Self::default()
        };
        match file.get(SCHOOLS).map(toml::Spanned::get_ref) {
            Some(DeValue::Table(schools)) => {
                for label in schools.keys() {
                    labels.add(label.get_ref());
                }
            }
            other => labels.are_unknown = other.is_some(),
        }
        for Override { target, .. } in overrides {
            match &target.label {
                // Whatever gives a client code makes a school.
                Some(label) if target.field == "client_code" => labels.add(label),
                Some(_) => {}
                None => labels.has_issuer = true,
            }
        }
        labels
    }

    fn add(&mut self, label: &str) {
        let alike = self.by_letters.entry(letters(label)).or_default();
        alike.insert(label.to_owned());
    }

    /// The school's label that has the letters of `label`. That is `label` itself, if it is one.
    pub(super) fn like(&self, label: &str) -> Option<&String> {
        let alike = self.by_letters.get(&letters(label))?;
        alike.get(label).or(alike.first())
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

    /// The field that the last words of `path` name, unless the whole of it is a name that we read.
    pub(super) fn hidden_in(&self, path: &str) -> Option<Target> {
        if Target::of_file(path).is_some() {
            return None;
        }
        let breaks = path.match_indices(|c: char| !c.is_alphanumeric());
        let endings = breaks.filter_map(|(at, mark)| path.get(at + mark.len()..));
        [path]
            .into_iter()
            .chain(endings)
            .find_map(|ending| self.plainly_meant_by(ending))
    }

    /// Stricter than [`Self::meant_by`], so that `jwt_issuer_key` passes as another program's.
    fn plainly_meant_by(&self, name: &str) -> Option<Target> {
        let target = self.meant_by(name)?;
        let is_spelled_right = name.replace('/', ".") == target.file_name();
        let is_ours = match &target.label {
            Some(label) => !self.has_issuer && (is_spelled_right || self.like(label).is_some()),
            None => self.has_issuer && is_spelled_right,
        };
        is_ours.then_some(target)
    }
}

fn letters(name: &str) -> String {
    let letters = name.chars().filter(|c| c.is_alphanumeric());
    letters.flat_map(char::to_lowercase).collect()
}
