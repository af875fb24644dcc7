//! One field's value, from a key file or a variable.

use toml::de::DeTable;
use zeroize::Zeroizing;

use crate::{
    config::{ISSUER_FIELDS, SCHOOL_FIELDS},
    format::encoding::BYTE_ORDER_MARK,
};

pub(super) const SCHOOLS: &str = "schools";
pub(super) const ISSUER: &str = "issuer";
/// In lower case, as the names of variables are read.
pub(super) const VARIABLE_PREFIX: &str = "sso__";

pub(super) struct Override {
    /// The key file or the variable, as a message names it.
    pub(super) place: String,
    pub(super) target: Target,
    pub(super) value: Zeroizing<String>,
}

impl Override {
    /// Editors and shells add white space to a value, and no field may have any at its ends.
    pub(super) fn new(place: String, target: Target, text: &str) -> Self {
        let value = text.trim_start_matches(BYTE_ORDER_MARK).trim();
        Self {
            place,
            target,
            value: Zeroizing::new(value.to_owned()),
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
        format!("{}.{}", self.entry().join("."), self.field)
    }

    pub(super) fn variable_name(&self) -> String {
        format!("{VARIABLE_PREFIX}{}", self.file_name().replace('.', "__")).to_uppercase()
    }

    /// The tables that lead to the field.
    pub(super) fn entry(&self) -> Vec<&str> {
        match &self.label {
            Some(label) => vec![SCHOOLS, label],
            None => vec![ISSUER],
        }
    }

    /// The field's value, if it is a string.
    pub(super) fn text_in<'a>(&self, tables: &'a DeTable<'a>) -> Option<&'a str> {
        let mut table = tables;
        for name in self.entry() {
            table = table.get(name)?.get_ref().as_table()?;
        }
        table.get(self.field.as_str())?.get_ref().as_str()
    }

    /// The fields that its entry can have.
    pub(super) fn known_fields(&self) -> &'static [&'static str] {
        match self.label {
            Some(_) => SCHOOL_FIELDS,
            None => ISSUER_FIELDS,
        }
    }
}
