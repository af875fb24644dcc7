//! The configured schools.

use std::collections::HashMap;

use chrono::{DateTime, Utc};

use super::{claims::Claims, error::ValidationError, request::SsoRequest, school::School};

/// The schools that a verifier serves, by client code.
///
/// Build it at start-up and share it between threads. To change a setting in a running service,
/// swap in a new set.
#[derive(Clone, Debug, Default)]
pub struct Schools {
    by_client_code: HashMap<String, School>,
}

impl Schools {
    /// An empty set.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a school, and returns the one it replaces, if any had that client code.
    ///
    /// Settings are never merged. `extend` and `collect` also keep the last school for a code.
    pub fn insert(&mut self, school: School) -> Option<School> {
        self.by_client_code
            .insert(school.client_code().to_owned(), school)
    }

    /// Checks everything but the student: the first of the two steps of [`validate`](crate::validate).
    ///
    /// Look the student up in any way you like, then give the answer to [`Claims::admit`].
    ///
    /// ```
    /// use bankmobile_sso::{Schools, SignOn, SsoRequest, ValidationError};
    /// # use bankmobile_sso::StudentStatus;
    /// # struct Database;
    /// # impl Database {
    /// #     async fn status(&self, _: &str, _: &str) -> std::io::Result<Option<StudentStatus>> { Ok(None) }
    /// # }
    ///
    /// async fn sign_on(link: &str, schools: &Schools, db: &Database) -> Result<SignOn, ValidationError> {
    ///     let claims = schools.verify(&SsoRequest::parse(link)?)?;
    ///     let status = db.status(claims.client_code(), claims.student_id()).await;
    ///     claims.admit(status)
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// Case 1, 2 or 4 of [`ValidationError`].
    pub fn verify(&self, request: &SsoRequest) -> Result<Claims, ValidationError> {
        self.verify_at(request, Utc::now())
    }

    /// Like [`verify`](Self::verify), at the time `now` instead of by the system clock.
    ///
    /// # Errors
    ///
    /// As for `verify`.
    pub fn verify_at(
        &self,
        request: &SsoRequest,
        now: DateTime<Utc>,
    ) -> Result<Claims, ValidationError> {
        School::find(request, |client_code| self.by_client_code.get(client_code))?
            .open(request, now)
    }
}

impl Extend<School> for Schools {
    fn extend<I: IntoIterator<Item = School>>(&mut self, schools: I) {
        for school in schools {
            self.insert(school);
        }
    }
}

impl FromIterator<School> for Schools {
    fn from_iter<I: IntoIterator<Item = School>>(schools: I) -> Self {
        let mut all = Self::new();
        all.extend(schools);
        all
    }
}
