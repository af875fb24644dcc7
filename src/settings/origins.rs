//! Says where a faulty entry was set, and where its key was looked for.

use toml::{Spanned, de::DeValue};

use super::{
    error::{Error, Fault, place_of_key_file, place_of_variable},
    file::SettingsFile,
    overrides::{Override, Target},
};

/// The sources of one load.
pub(super) struct Origins<'a> {
    pub(super) file: &'a SettingsFile,
    pub(super) overrides: &'a [Override],
    pub(super) has_key_folder: bool,
    pub(super) has_variables: bool,
}

impl Origins<'_> {
    /// For the entry of the school with this label, or of the issuer if there is none.
    pub(super) fn error_in(
        &self,
        label: Option<&str>,
        entry: &Spanned<DeValue<'_>>,
        mut message: String,
    ) -> Error {
        let mut places = Vec::new();
        if !entry.span().is_empty() {
            places.push(self.file.line_at(entry.span().start));
        }
        for setting in self.overrides {
            if setting.target.label.as_deref() == label {
                places.push(setting.place.clone());
            }
        }
        if let DeValue::Table(fields) = entry.get_ref()
            && !fields.contains_key("key")
        {
            let searched = listed(&self.places_for(&Target::new(label, "key")));
            message = format!("{message}. The key was looked for only in {searched}");
        }
        Fault::Invalid(message).at(&listed(&places))
    }

    /// Those that could have set `target`. Not every label can be part of every kind of name.
    fn places_for(&self, target: &Target) -> Vec<String> {
        let mut places = vec!["the settings file".to_owned()];
        let (file, variable) = (target.file_name(), target.variable_name());
        let is_a_file_name = Target::of_file(&file).is_some() && !file.contains('/');
        if self.has_key_folder && is_a_file_name {
            places.push(place_of_key_file(&file));
        }
        if self.has_variables && Target::of_variable(&variable).as_ref() == Some(target) {
            places.push(place_of_variable(&variable));
        }
        places
    }
}

/// Such as "a, b and c".
fn listed(items: &[String]) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        [others @ .., last] => format!("{} and {last}", others.join(", ")),
    }
}
