//! Groups the settings by school, and decides which source supplies each field.

use std::collections::BTreeMap;

use toml::de::{DeTable, DeValue};

use super::{
    error::quote,
    file::{Item, value_of},
    overrides::{ISSUER, Override, SCHOOLS},
};
use crate::deserialize::{KEY_FIELDS, Value, key_fingerprints};

/// The settings of one school or of the issuer, collected from the settings file, the key files and
/// the variables.
pub(super) struct Entry<'a> {
    pub(super) name: Name<'a>,
    /// The table of this school or issuer in the settings file. `None` if its settings come only
    /// from key files and variables.
    pub(super) table: Option<&'a Item<'a>>,
    /// The overrides from key files, followed by those from variables. If two set the same field,
    /// the later one wins.
    pub(super) overrides: Vec<&'a Override>,
}

/// Says which school, or the issuer, an [`Entry`] describes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Name<'a> {
    Issuer,
    /// A school with a label, such as `east` in `[schools.east]`.
    Label(&'a str),
    /// A school's position in a `[[schools]]` list, counting from 1. Key files and variables refer
    /// to a school by its label, so they cannot set this school's fields.
    Position(usize),
}

/// One source's value for one field.
#[derive(Clone, Copy)]
pub(super) enum Setting<'a> {
    InFile(&'a Item<'a>),
    Override(&'a Override),
}

/// A forbidden override: two sources give one field different values, and the source with higher
/// precedence is not allowed to replace the other's value.
pub(super) struct Conflict<'a> {
    pub(super) field: &'static str,
    pub(super) overridden: Setting<'a>,
    pub(super) effective: Setting<'a>,
}

/// All entries, sorted so that problems are always reported in the same order.
pub(super) type Entries<'a> = BTreeMap<Name<'a>, Entry<'a>>;

/// Creates an [`Entry`] for each school or issuer in the settings file, and attaches each override
/// to its entry. If an override names a school or issuer that is not in the file, creates an entry
/// for that too.
pub(super) fn entries<'a>(tables: &'a DeTable<'a>, overrides: &'a [Override]) -> Entries<'a> {
    let in_file: Vec<_> = match tables.get(SCHOOLS).map(Item::get_ref) {
        Some(DeValue::Table(schools)) => schools
            .iter()
            .map(|(label, school)| (Name::Label(label.get_ref()), school))
            .collect(),
        Some(DeValue::Array(schools)) => (1..).map(Name::Position).zip(schools.iter()).collect(),
        _ => Vec::from_iter(tables.get(ISSUER).map(|issuer| (Name::Issuer, issuer))),
    };
    let new = |name, table| Entry {
        name,
        table,
        overrides: Vec::new(),
    };
    let mut entries = Entries::new();
    for (name, table) in in_file {
        entries.insert(name, new(name, Some(table)));
    }
    for setting in overrides {
        let name = Name::of(setting.target.label.as_deref());
        let entry = entries.entry(name).or_insert_with(|| new(name, None));
        entry.overrides.push(setting);
    }
    entries
}

impl<'a> Name<'a> {
    /// Returns the name of the school with `label`, or of the issuer if there is no label.
    pub(super) fn of(label: Option<&'a str>) -> Self {
        label.map_or(Self::Issuer, Self::Label)
    }

    pub(super) fn label(self) -> Option<&'a str> {
        match self {
            Self::Label(label) => Some(label),
            Self::Issuer | Self::Position(_) => None,
        }
    }

    /// Returns the name as a message shows it, such as `school "east"`.
    pub(super) fn describe(self) -> String {
        match self {
            Self::Issuer => "the issuer".to_owned(),
            Self::Label(label) => format!("school {}", quote(label)),
            Self::Position(position) => format!("school {position}"),
        }
    }
}

impl<'a> Entry<'a> {
    /// Returns the entry's table of fields, with the overrides applied.
    pub(super) fn value(&self) -> Value {
        let mut value = self.table.map_or(Value::Table(Vec::new()), value_of);
        if let Value::Table(fields) = &mut value {
            for &setting in &self.overrides {
                let field = setting.target.field.as_str();
                fields.retain(|(name, _)| name.as_text().ok() != Some(field));
                fields.push((Value::text(field), Setting::Override(setting).value()));
            }
        }
        value
    }

    /// Returns the setting of `field` that takes precedence, or `None` if no source sets it.
    pub(super) fn effective(&self, field: &str) -> Option<Setting<'a>> {
        self.settings_of(field).pop()
    }

    /// Finds the first forbidden override. See [`may_override`] for the rules.
    pub(super) fn conflict(&self) -> Option<Conflict<'a>> {
        let guarded = ["key", "extra_keys", "require_signature"];
        guarded.into_iter().find_map(|field| {
            let mut settings = self.settings_of(field).into_iter();
            let effective = settings.next_back()?;
            let overridden = settings.find(|&earlier| !may_override(field, earlier, effective))?;
            Some(Conflict {
                field,
                overridden,
                effective,
            })
        })
    }

    /// Lists every setting of `field`, from the lowest precedence to the highest.
    fn settings_of(&self, field: &str) -> Vec<Setting<'a>> {
        let in_file = self.table.and_then(|table| table.get_ref().get(field));
        let overrides = self.overrides.iter().copied();
        let overrides = overrides.filter(|setting| setting.target.field == field);
        let mut settings = Vec::from_iter(in_file.map(Setting::InFile));
        settings.extend(overrides.map(Setting::Override));
        settings
    }
}

impl Setting<'_> {
    /// Returns the value. An override that could not be read counts as an empty string.
    pub(super) fn value(self) -> Value {
        match self {
            Self::InFile(item) => value_of(item),
            Self::Override(setting) => Value::text(setting.value.as_ref().map_or("", |text| text)),
        }
    }
}

/// Whether the setting `effective` may override the setting `overridden`.
///
/// - If `field` is `key` or `extra_keys`, the two settings must hold the same keys. Otherwise a
///   forgotten key file or variable could bring back a revoked key.
/// - `require_signature` may not be changed to false. Otherwise a forgotten key file or variable
///   could turn signatures off.
fn may_override(field: &str, overridden: Setting<'_>, effective: Setting<'_>) -> bool {
    if KEY_FIELDS.contains(&field) {
        return key_fingerprints(&overridden.value()) == key_fingerprints(&effective.value());
    }
    let is_false = |setting: Setting<'_>| matches!(setting.value().as_bool(), Ok(false));
    is_false(overridden) || !is_false(effective)
}
