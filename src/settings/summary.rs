//! What was loaded, for an operator to read.

use std::fmt;

use super::{build::Settings, error::quote};
use crate::{Issuer, School, SharedKey};

/// What [`Sources::check`](super::Sources::check) loaded.
///
/// `Display` gives a line for each school, or for the issuer. It shows each key as its
/// [check value](SharedKey::check_value), so it is safe to log.
#[derive(Clone, Debug)]
pub struct Summary {
    lines: Vec<String>,
}

impl Summary {
    pub(super) fn of(settings: &Settings) -> Self {
        let lines = match settings {
            Settings::Schools(schools) => schools.iter().map(line_for_school).collect(),
            Settings::Issuer(issuer) => vec![line_for_issuer(issuer)],
        };
        Self { lines }
    }
}

fn line_for_school(school: &School) -> String {
    #[cfg(feature = "signed")]
    let requires_signature = school.requires_signature();
    #[cfg(not(feature = "signed"))]
    let requires_signature = false;
    let mut check_values = school.keys().map(SharedKey::check_value);
    format!(
        "school {}: key={} extra_keys=[{}] max_age_secs={} clock_skew_secs={} require_signature={}",
        quote(school.client_code()),
        check_values.next().unwrap_or_default(),
        check_values.collect::<Vec<_>>().join(","),
        school.max_age().as_secs(),
        school.clock_skew().as_secs(),
        requires_signature,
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
