//! Puts the overrides into the file's tables.

use std::collections::HashMap;

use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

use super::{
    error::{Error, Fault},
    overrides::{ISSUER, Override, SCHOOLS},
};
use crate::{SharedKey, config::check_field_name};

pub(super) fn merge<'a>(overrides: &'a [Override], tables: &mut DeTable<'a>) -> Result<(), Error> {
    for setting in overrides {
        apply(setting, tables).map_err(|fault| fault.at(&setting.place))?;
    }
    Ok(())
}

/// One of the two keys is stale, and it may be the one that wins.
pub(super) fn refuse_overridden_keys(overrides: &[Override]) -> Result<(), Error> {
    let mut by_target = HashMap::new();
    for later in overrides {
        if let Some(earlier) = by_target.insert(&later.target, later)
            && let Ok(key) = SharedKey::from_hex(&*earlier.value)
            && !key.is_spelled_by(&later.value)
        {
            return Err(Fault::OverriddenKey(later.place.clone()).at(&earlier.place));
        }
    }
    Ok(())
}

/// The value is borrowed, so that there is no other copy of a key to wipe.
fn apply<'a>(setting: &'a Override, tables: &mut DeTable<'a>) -> Result<(), Fault> {
    let field = setting.target.field.as_str();
    // Checked here, an unknown field is blamed on the one override that set it.
    check_field_name(field, setting.target.known_fields())?;
    let other_table = if setting.target.label.is_some() {
        ISSUER
    } else {
        SCHOOLS
    };
    if tables.contains_key(other_table) {
        return Err(Fault::BothTables);
    }
    let mut table = tables;
    for name in setting.target.entry() {
        let found = table.entry(not_in_the_file(name.into()));
        let found = found.or_insert(not_in_the_file(DeValue::Table(DeTable::new())));
        let DeValue::Table(inner) = found.get_mut() else {
            return Err(Fault::NotATable);
        };
        table = inner;
    }
    table.insert(
        not_in_the_file(field.into()),
        not_in_the_file(DeValue::String(setting.value.as_str().into())),
    );
    Ok(())
}

fn not_in_the_file<T>(value: T) -> Spanned<T> {
    Spanned::new(0..0, value)
}
