//! The result of a link that has passed every check.

use chrono::{DateTime, Utc};

use super::claims::Claims;

/// A student who may be signed on: the token and the student have been checked. The link is
/// used up, unless this came from [`allow_reuse`](crate::Admitted::allow_reuse).
///
/// It comes only from an [`Admitted`](crate::Admitted). Make the code that opens a session take a
/// `SignOn`, and no check can be skipped on the way there.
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

    /// Which of [`School::keys`](crate::School::keys) the token used: 0 for the current key, and
    /// more for an extra one.
    #[must_use]
    pub fn key_index(&self) -> usize {
        self.0.key_index()
    }

    /// Whether the link had a valid signature, even if the school requires none.
    ///
    /// If this is `false`, the token may have been [forged from the blocks of
    /// others](crate::guide::security). At a school that requires no signature, a link with a wrong
    /// one still signs on, and this returns `false`. Needs the feature `signed`.
    #[cfg(feature = "signed")]
    #[must_use]
    pub fn is_signed(&self) -> bool {
        self.0.is_signed()
    }
}
