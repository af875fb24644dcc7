//! The result of a link that has passed every check.

use chrono::{DateTime, Utc};

use super::claims::Claims;

/// A student who may be signed on: the token and the student have been checked. The link has been
/// recorded as used, unless you called [`allow_reuse`](crate::Admitted::allow_reuse).
///
/// A `SignOn` comes only from an [`Admitted`](crate::Admitted). If your function that opens a
/// session takes a `SignOn`, its callers cannot skip any check.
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
        self.0.student_id_to_look_up()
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

    /// The position in [`School::keys`](crate::School::keys) of the key that decrypted the token.
    /// It is 0 for the current key, and 1 or higher for an extra key, such as the previous one.
    #[must_use]
    pub fn key_index(&self) -> usize {
        self.0.key_index()
    }

    /// Whether the link had a valid signature. The signature is checked even if the school does not
    /// require one.
    ///
    /// If the school does not require signatures, a link with a missing or wrong signature still
    /// signs the student on, and this returns `false`. Such a token may have been
    /// [forged](crate::guide::security) by joining encrypted blocks from genuine tokens.
    ///
    /// Needs the feature `signed`.
    #[cfg(feature = "signed")]
    #[must_use]
    pub fn is_signed(&self) -> bool {
        self.0.is_signed()
    }
}
