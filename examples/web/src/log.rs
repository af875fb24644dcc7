//! Logging, to standard error. No line may contain a token or a student ID.

use std::io;

use bankmobile_sso::{School, SchoolError, Schools, SignOn, SsoRequest, ValidationError};

use crate::store::StoreError;

/// Starts logging at the level `INFO`. Do not use `DEBUG` or `TRACE`: at those levels, database
/// drivers log query parameters, which include student IDs.
pub fn init() {
    tracing_subscriber::fmt()
        .with_writer(io::stderr)
        .with_target(false)
        .init();
}

pub fn signed_on(sign_on: &SignOn) {
    let (school, key, signed) = (
        sign_on.client_code(),
        sign_on.key_index(),
        sign_on.is_signed(),
    );
    tracing::info!(school, key, signed, "signed on");
}

pub fn refused(error: &ValidationError, link: &str, schools: &Schools) {
    // Log the link's client code only if it belongs to a configured school. Any other code is
    // arbitrary text from the visitor, and could be a token or a student ID.
    let request = SsoRequest::parse(link).ok();
    let school = request.and_then(|request| schools.get(request.client_code()));
    let cause = match error {
        ValidationError::UnknownSchool(SchoolError::NotConfigured { .. }) => {
            "unknown school".into()
        }
        // The library leaves the cause of a failed student lookup out of its message, in case the
        // cause contains a student ID. Our `StoreError` never does, so it is safe to log.
        ValidationError::ServiceUnavailable(outage) if outage.get_ref().is::<StoreError>() => {
            format!("{error}: {}", outage.get_ref())
        }
        _ => error.to_string(),
    };
    tracing::warn!(
        case = error.case(),
        reason = error.reason(),
        school = school.map(School::client_code),
        "refused, case {}: {cause}",
        error.case(),
    );
}
