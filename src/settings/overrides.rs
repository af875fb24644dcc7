//! Defines an override, which is the value that a key file or a variable gives to one field. Also
//! converts between a field and the name of the key file or variable that sets it.

use zeroize::Zeroizing;

use super::error::ErrorKind;
use crate::{
    deserialize::{ISSUER_FIELDS, SCHOOL_FIELDS, check_field_name},
    text::encoding::BYTE_ORDER_MARK,
};

pub(super) const SCHOOLS: &str = "schools";
pub(super) const ISSUER: &str = "issuer";
/// The prefix `SSO__`, in lower case because a variable's name is lower-cased before it is parsed.
pub(super) const VARIABLE_PREFIX: &str = "sso__";

/// Text that may hold a key, and so is wiped on drop.
pub(super) type Secret = Zeroizing<String>;

/// The value that a key file or a variable gives to one field.
pub(super) struct Override {
    /// The words that messages use for this key file or variable, such as
    /// `the key file "issuer.key"`.
    pub(super) location: String,
    pub(super) target: Target,
    /// The text, or why it could not be read. An error here affects only the school or issuer in
    /// `target`: other schools still load.
    pub(super) value: Result<Secret, ErrorKind>,
}

impl Override {
    /// Trims white space and a byte-order mark from `text`. Editors and shells add them, and no
    /// valid value starts or ends with them.
    pub(super) fn new(location: String, target: Target, text: Result<Secret, ErrorKind>) -> Self {
        let trim = |text: Secret| text.trim_start_matches(BYTE_ORDER_MARK).trim().to_owned();
        Self {
            location,
            target,
            value: text.map(trim).map(Zeroizing::new),
        }
    }
}

/// The field that an override sets, and the school or issuer that the field belongs to.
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

    /// Parses `schools.LABEL.FIELD` or `issuer.FIELD`. Does not check that the field exists.
    pub(super) fn of_file(name: &str) -> Option<Self> {
        match name.split('.').collect::<Vec<_>>()[..] {
            [SCHOOLS, label, field] => Some(Self::new(Some(label), field)),
            [ISSUER, field] => Some(Self::new(None, field)),
            _ => None,
        }
    }

    /// Parses `SSO__SCHOOLS__LABEL__FIELD` or `SSO__ISSUER__FIELD`, in any letter case. The label
    /// and the field are returned in lower case.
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

    /// Checks that the field is one that a school, or the issuer, can have.
    pub(super) fn check_field(&self) -> Result<(), ErrorKind> {
        let known = match self.label {
            Some(_) => SCHOOL_FIELDS,
            None => ISSUER_FIELDS,
        };
        check_field_name(&self.field, known).map_err(|error| ErrorKind::Invalid(error.to_string()))
    }
}
