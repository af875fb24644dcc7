//! Describes the loaded settings for an operator, without showing a key.

use std::fmt;

use super::error::quote;
use crate::{Issuer, School, Schools, SharedKey};

/// A description of the settings that [`Sources::check`](super::Sources::check) loaded, or that a
/// [`LiveSchools`](super::LiveSchools) is using.
///
/// `Display` prints one line for each school, or for the issuer. The output is safe to log, because
/// each key appears only as its [check value](SharedKey::check_value): six hex digits that let you
/// compare keys without revealing them.
#[derive(Clone, Debug)]
pub struct Summary {
    lines: Vec<String>,
}

impl Summary {
    pub(super) fn of(schools: &Schools, issuer: Option<&Issuer>) -> Self {
        let mut lines: Vec<_> = schools.iter().map(line_for_school).collect();
        lines.extend(issuer.map(line_for_issuer));
        if schools.has_unreadable_settings {
            lines.push("no key is in force: the last reload could not read the settings".into());
        }
        Self { lines }
    }
}

fn line_for_school(school: &School) -> String {
    let mut check_values = school.keys().map(SharedKey::check_value);
    format!(
        "school {}: key={} extra_keys=[{}] max_age_secs={} clock_skew_secs={} require_signature={}",
        quote(school.client_code()),
        check_values.next().unwrap_or_default(),
        check_values.collect::<Vec<_>>().join(","),
        school.max_age().as_secs(),
        school.clock_skew().as_secs(),
        school.requires_signature,
    )
}

fn line_for_issuer(issuer: &Issuer) -> String {
    format!(
        "issuer {}: key={} landing_url={} signed={}",
        quote(issuer.client_code()),
        issuer.key().check_value(),
        quote(issuer.landing_url()),
        issuer.is_signed(),
    )
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.lines.iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}
