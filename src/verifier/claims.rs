//! A verified token whose student has not been checked yet.

use std::fmt;

use chrono::{DateTime, Utc};

use super::{refused::RefusedStudent, retirement::RetiredFlag};
use crate::{format::payload::OwnedPayload, redact};

/// The contents of a well-formed token that has not expired. **This is not yet a sign-on.**
///
/// The student may be unknown or not allowed to sign on, which [`admit`](Self::admit) checks. The
/// link may already have been used, which [`redeem`](crate::Admitted::redeem) checks. Code that
/// treats claims as a sign-on does not compile:
///
/// ```compile_fail,E0599
/// # use bankmobile_sso::*;
/// fn who(request: &SsoRequest, schools: &Schools) -> Result<String, ValidationError> {
///     Ok(schools.verify(request)?.student_id().to_owned())
/// }
/// ```
#[derive(Clone, PartialEq, Eq)]
#[must_use = "claims sign no one on until they are admitted and redeemed"]
pub struct Claims {
    pub(super) payload: OwnedPayload,
    pub(super) expires_at: DateTime<Utc>,
    pub(super) verified_at: DateTime<Utc>,
    pub(super) key_index: usize,
    pub(super) school_retired: RetiredFlag,
    #[cfg(feature = "signed")]
    pub(super) is_signed: bool,
}

impl Claims {
    /// The school's client code.
    #[must_use]
    pub fn client_code(&self) -> &str {
        self.payload.client_code()
    }

    /// The school's ID for the student. Use it to look the student up, and never to open a session.
    /// It is unique only within that school.
    ///
    /// Keep it out of logs: some schools have used Social Security numbers.
    #[must_use]
    pub fn student_id_to_look_up(&self) -> &str {
        self.payload.student_id()
    }

    /// The token's timestamp, by the school's clock.
    #[must_use]
    pub fn issued_at(&self) -> DateTime<Utc> {
        self.payload.issued_at
    }

    /// The last instant at which the token is accepted.
    #[must_use]
    pub fn expires_at(&self) -> DateTime<Utc> {
        self.expires_at
    }

    /// The position in [`School::keys`](crate::School::keys) of the key that decrypted the token.
    /// It is 0 for the current key, and 1 or higher for an extra key, such as the previous one.
    #[must_use]
    pub fn key_index(&self) -> usize {
        self.key_index
    }

    /// Whether the link had a valid signature. See
    /// [`SignOn::is_signed`](crate::SignOn::is_signed). Needs the feature `signed`.
    #[cfg(feature = "signed")]
    #[must_use]
    pub fn is_signed(&self) -> bool {
        self.is_signed
    }

    pub(super) fn refused_student(&self) -> RefusedStudent {
        RefusedStudent(self.payload.clone())
    }
}

impl fmt::Debug for Claims {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Claims")
            .field("client_code", &redact::unless_secret(self.client_code()))
            .field("issued_at", &self.issued_at())
            .field("expires_at", &self.expires_at)
            .field("key_index", &self.key_index)
            .finish_non_exhaustive()
    }
}
