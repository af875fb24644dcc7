//! `validate`, which checks the token, the school, the time and the student in one call.

use chrono::{DateTime, Utc};

use super::{
    admitted::Admitted, error::ValidationError, request::SsoRequest, schools::Schools,
    students::StudentDirectory,
};

/// Checks the token, the school, the time and the student. To sign the student on, call
/// [`redeem`](Admitted::redeem) on the result, which records the link as used.
///
/// This function calls [`Schools::verify`], looks the student up in `students`, then calls
/// [`Claims::admit`](crate::Claims::admit). The lookup happens only if the token passed every other
/// check. In an async service, take those three steps yourself, so that you can await the lookup.
///
/// ```
/// use bankmobile_sso::{
///     Issuer, MemoryDirectory, MemoryReplayStore, School, Schools, SharedKey, SsoRequest,
///     StudentStatus, validate,
/// };
///
/// fn main() -> Result<(), Box<dyn std::error::Error>> {
///     // The specification's public sample key. Read your own from a secret store.
///     let key = SharedKey::from_hex("0123456789ABCDEF0123456789ABCDEF")?;
///
///     // Once, at start-up.
///     let schools = Schools::try_from_iter([School::new("some_university", key.clone())?])?;
///     let used_links = MemoryReplayStore::starting_now();
///     let mut students = MemoryDirectory::new();
///     students.insert("some_university", "12345678", StudentStatus::AwaitingSelection);
///
///     // The school's portal makes this link, and the student's browser brings it to you.
///     let link = Issuer::new("some_university", key)?.link("12345678")?;
///
///     // For each link.
///     let request = SsoRequest::parse(&link)?;
///     let sign_on = validate(&request, &schools, &students)?.redeem(&used_links)?;
///     assert_eq!(sign_on.student_id(), "12345678");
///     Ok(())
/// }
/// ```
///
/// # Errors
///
/// A [`ValidationError`] for the first check that fails.
/// [Log it](crate::guide::verifier#6-log-and-count-refusals), and show the student only its
/// [`prompt`](ValidationError::prompt).
pub fn validate(
    request: &SsoRequest,
    schools: &Schools,
    students: &(impl StudentDirectory + ?Sized),
) -> Result<Admitted, ValidationError> {
    validate_at(request, schools, students, Utc::now())
}

/// Like [`validate`], at the time `now` instead of by the system clock.
///
/// ```
/// use bankmobile_sso::{Issuer, SsoRequest, chrono::TimeDelta, validate_at};
///
/// # let key = bankmobile_sso::SharedKey::from_bytes([7; 16]);
/// # let issuer = Issuer::new("some_university", key.clone())?;
/// # let schools = bankmobile_sso::Schools::try_from_iter([bankmobile_sso::School::new("some_university", key)?])?;
/// # let students = bankmobile_sso::MemoryDirectory::new();
/// let noon = "2026-08-24T12:00:00Z".parse()?;
/// let request = SsoRequest::parse(&issuer.link_at("12345678", noon)?)?;
///
/// let late = validate_at(&request, &schools, &students, noon + TimeDelta::minutes(6));
/// assert_eq!(late.map_err(|error| error.case()), Err(4));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// As for [`validate`].
pub fn validate_at(
    request: &SsoRequest,
    schools: &Schools,
    students: &(impl StudentDirectory + ?Sized),
    now: DateTime<Utc>,
) -> Result<Admitted, ValidationError> {
    let claims = schools.verify_at(request, now)?;
    let status = students.status(claims.client_code(), claims.student_id_to_look_up());
    claims.admit(status)
}
