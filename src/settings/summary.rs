//! What was loaded, for an operator to read.

use std::{collections::HashMap, fmt};

use super::{build::Settings, error::quote, overrides::Override};
use crate::{Issuer, School, SharedKey};

/// What [`Sources::check`](super::Sources::check) loaded.
///
/// `Display` gives a line for each school, or for the issuer. It shows each key as its
/// [check value](SharedKey::check_value), so it is safe to log.
#[derive(Clone, Debug)]
pub struct Summary {
    lines: Vec<String>,
    warnings: Vec<String>,
}

impl Summary {
    pub(super) fn of(settings: &Settings, overrides: &[Override], warnings: Vec<String>) -> Self {
        let mut summary = Self {
            lines: Vec::new(),
            warnings: [warnings, overridden_keys(overrides)].concat(),
        };
        match settings {
            Settings::Schools(schools) => {
                for school in schools {
                    summary.add_school(school);
                }
            }
            Settings::Issuer(issuer) => summary.add_issuer(issuer),
        }
        summary
    }

    /// What loads, but is probably a mistake. These are safe to log, and are not in `Display`.
    ///
    /// There is one for each:
    ///
    /// - key file or variable that is not read, but has nearly a name of ours;
    /// - pair of labels that read alike, such as `East` and `east`;
    /// - value that seems to hold its quotes, a comment, or a template that was not filled in;
    /// - landing URL with no `#`;
    /// - `max_age_secs` over an hour, or `clock_skew_secs` over 15 minutes;
    /// - key file whose key a variable overrides;
    /// - school or issuer that has the specification's public sample key.
    #[must_use]
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn add_school(&mut self, school: &School) {
        let name = format!("school {}", quote(school.client_code()));
        #[cfg(feature = "signed")]
        let requires_signature = school.requires_signature();
        #[cfg(not(feature = "signed"))]
        let requires_signature = false;
        let mut check_values = school.keys().map(SharedKey::check_value);
        self.lines.push(format!(
            "{name}: key={} extra_keys=[{}] max_age_secs={} clock_skew_secs={} require_signature={}",
            check_values.next().unwrap_or_default(),
            check_values.collect::<Vec<_>>().join(","),
            school.max_age().as_secs(),
            school.clock_skew().as_secs(),
            requires_signature,
        ));
        for key in school.keys() {
            self.warn_of_the_sample(&name, key);
        }
    }

    fn add_issuer(&mut self, issuer: &Issuer) {
        let name = format!("issuer {}", quote(issuer.client_code()));
        self.lines.push(format!(
            "{name}: key={} landing_url={} signed={}",
            issuer.key().check_value(),
            quote(issuer.landing_url()),
            issuer.is_signed(),
        ));
        self.warn_of_the_sample(&name, issuer.key());
    }

    fn warn_of_the_sample(&mut self, name: &str, key: &SharedKey) {
        if key.is_the_public_sample() {
            self.warnings.push(format!(
                "{name} has the specification's public sample key, so anyone can make its links"
            ));
        }
    }
}

fn overridden_keys(overrides: &[Override]) -> Vec<String> {
    let mut warnings = Vec::new();
    let mut by_target = HashMap::new();
    for later in overrides {
        let Some(earlier) = by_target.insert(&later.target, later) else {
            continue;
        };
        if let Ok(key) = SharedKey::from_hex(&*earlier.value)
            && !key.is_spelled_by(&later.value)
        {
            warnings.push(format!(
                "{} holds a key that is not used, because {} overrides it",
                earlier.place, later.place
            ));
        }
    }
    warnings
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.lines.iter().try_for_each(|line| writeln!(f, "{line}"))
    }
}
