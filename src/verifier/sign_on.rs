//! The "yes".

use chrono::{DateTime, Utc};

use super::claims::Claims;

/// A student who may be signed on: the token and the student have both been checked.
///
/// Only [`Claims::admit`] makes one. Have the code that opens a session take a `SignOn`, and
/// skipping the student check does not compile:
///
/// ```compile_fail,E0308
/// # use bankmobile_sso::{Schools, SignOn, SsoRequest, ValidationError};
/// fn sign_on(schools: &Schools, request: &SsoRequest) -> Result<SignOn, ValidationError> {
///     schools.verify(request)
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct SignOn(pub(super) Claims);

impl SignOn {
    /// The school's client code.
    #[must_use]
    pub fn client_code(&self) -> &str {
        self.0.client_code()
    }

    /// The school's ID for the student. It is unique only within that school.
    ///
    /// Keep it out of logs: some schools have used Social Security numbers.
    #[must_use]
    pub fn student_id(&self) -> &str {
        self.0.student_id()
    }

    /// The token's timestamp, by the school's clock.
    #[must_use]
    pub fn issued_at(&self) -> DateTime<Utc> {
        self.0.issued_at()
    }

    /// The last instant at which the token is accepted. It sets no limit on the session you open.
    #[must_use]
    pub fn expires_at(&self) -> DateTime<Utc> {
        self.0.expires_at()
    }

    /// Which of the school's keys the token used: 0 for the one given to
    /// [`School::new`](crate::School::new), then 1, 2, … for its extra keys in the order added.
    #[must_use]
    pub fn key_index(&self) -> usize {
        self.0.key_index()
    }
}
