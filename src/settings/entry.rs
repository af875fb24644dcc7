//! One school or the issuer, as the merged tables have it.

use serde::Deserialize;
use toml::{
    Spanned,
    de::{DeTable, DeValue, ValueDeserializer},
};

use super::overrides::{ISSUER, SCHOOLS};
use crate::config::Value;

pub(super) type Item<'a> = Spanned<DeValue<'a>>;

pub(super) struct Entry<'a> {
    pub(super) name: Name<'a>,
    pub(super) table: &'a Item<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Name<'a> {
    Issuer,
    Label(&'a str),
    InAList,
}

impl<'a> Entry<'a> {
    pub(super) fn all_in(tables: &'a DeTable<'a>) -> Vec<Self> {
        let entry = |name, table| Self { name, table };
        if let Some(issuer) = tables.get(ISSUER) {
            return vec![entry(Name::Issuer, issuer)];
        }
        match tables.get(SCHOOLS).map(Spanned::get_ref) {
            Some(DeValue::Table(schools)) => schools
                .iter()
                .map(|(label, school)| entry(Name::Label(label.get_ref()), school))
                .collect(),
            Some(DeValue::Array(schools)) => schools
                .iter()
                .map(|school| entry(Name::InAList, school))
                .collect(),
            _ => Vec::new(),
        }
    }

    /// A list's schools have none either, but nothing can override those.
    pub(super) fn label(&self) -> Option<&'a str> {
        match self.name {
            Name::Label(label) => Some(label),
            Name::Issuer | Name::InAList => None,
        }
    }

    pub(super) fn field(&self, name: &str) -> Option<&'a Item<'a>> {
        self.table.get_ref().as_table()?.get(name)
    }
}

/// The parser's deserializer needs a copy of what it reads. A copy of its tables can take a
/// gigabyte, so it gets only what is inside them.
pub(super) fn value_of(item: &Item<'_>) -> Value {
    match item.get_ref() {
        DeValue::Table(table) => {
            let fields = table.iter();
            let fields = fields.map(|(name, item)| (Value::text(name.get_ref()), value_of(item)));
            Value::Table(fields.collect())
        }
        DeValue::Array(items) => Value::List(items.iter().map(value_of).collect()),
        // Only a number can fail.
        _ => {
            Value::deserialize(ValueDeserializer::from(item.clone())).unwrap_or(Value::OUT_OF_RANGE)
        }
    }
}
