//! One field's value, from a key file or a variable.

use zeroize::Zeroizing;

use super::error::ErrorKind;
use crate::{
    deserialize::{ISSUER_FIELDS, SCHOOL_FIELDS, check_field_name},
    text::encoding::BYTE_ORDER_MARK,
};

pub(super) const SCHOOLS: &str = "schools";
pub(super) const ISSUER: &str = "issuer";
/// In lower case, as the names of variables are read.
pub(super) const VARIABLE_PREFIX: &str = "sso__";

pub(super) type Secret = Zeroizing<String>;

pub(super) struct Override {
    /// The key file or the variable, as a message names it.
    pub(super) location: String,
    pub(super) target: Target,
    /// One that cannot be read is a fault of its school alone.
    pub(super) value: Result<Secret, ErrorKind>,
}

impl Override {
    /// Editors and shells add white space to a value, and no field may have any at its ends.
    pub(super) fn new(location: String, target: Target, text: Result<Secret, ErrorKind>) -> Self {
        let trim = |text: Secret| text.trim_start_matches(BYTE_ORDER_MARK).trim().to_owned();
        Self {
            location,
            target,
            value: text.map(trim).map(Zeroizing::new),
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Target {
    /// The school's label, or `None` for the issuer.
    pub(super) label: Option<String>,
    pub(super) field: String,
}

impl Target {
    pub(super) fn new(label: Option<&str>, field: &str) -> Self {
        Self {
            label: label.map(str::to_owned),
            field: field.to_owned(),
        }
    }

    /// `None` unless `name` is `schools.LABEL.FIELD` or `issuer.FIELD`.
    pub(super) fn of_file(name: &str) -> Option<Self> {
        match name.split('.').collect::<Vec<_>>()[..] {
            [SCHOOLS, label, field] => Some(Self::new(Some(label), field)),
            [ISSUER, field] => Some(Self::new(None, field)),
            _ => None,
        }
    }

    /// `None` unless `name` is `SSO__SCHOOLS__LABEL__FIELD` or `SSO__ISSUER__FIELD`.
    pub(super) fn of_variable(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        Self::of_file(&name.strip_prefix(VARIABLE_PREFIX)?.replace("__", "."))
    }

    pub(super) fn file_name(&self) -> String {
        match &self.label {
            Some(label) => format!("{SCHOOLS}.{label}.{}", self.field),
            None => format!("{ISSUER}.{}", self.field),
        }
    }

    pub(super) fn variable_name(&self) -> String {
        format!("{VARIABLE_PREFIX}{}", self.file_name().replace('.', "__")).to_uppercase()
    }

    pub(super) fn check_field(&self) -> Result<(), ErrorKind> {
        let known = match self.label {
            Some(_) => SCHOOL_FIELDS,
            None => ISSUER_FIELDS,
        };
        check_field_name(&self.field, known).map_err(|error| ErrorKind::Invalid(error.to_string()))
    }
}
