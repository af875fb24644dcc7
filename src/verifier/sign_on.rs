//! The "yes", and the only way to get one.

use std::error::Error;

use chrono::{DateTime, Utc};

use super::{
    claims::Claims,
    error::{Outage, Service, TimeError, ValidationError},
    replay::{ReplayStore, key::ReplayKey},
    students::StudentStatus,
};

/// A student who may be signed on: the token and the student have both been checked.
///
/// It comes only from [`validate`](crate::validate) or [`Claims::admit`]. Make the code that opens
/// a session take a `SignOn`. Then code that skips the student check does not compile:
///
/// ```compile_fail,E0308
/// # use bankmobile_sso::{Schools, SignOn, SsoRequest, ValidationError};
/// fn sign_on(schools: &Schools, request: &SsoRequest) -> Result<SignOn, ValidationError> {
///     schools.verify(request)
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct SignOn(Claims);

impl Claims {
    /// Turns the claims and the result of your student lookup into a sign-on.
    ///
    /// Look up both [`client_code`](Self::client_code) and [`student_id`](Self::student_id), and
    /// pass the result as it is, failure included. [`Schools::verify`](crate::Schools::verify) has
    /// an example.
    ///
    /// # Errors
    ///
    /// | `status` | [`ValidationError`] | case |
    /// | --- | --- | --- |
    /// | `Ok(None)` | `UnknownStudent` | 3 |
    /// | `Ok(Some(ImproperState))` | `ImproperState` | 5 |
    /// | `Ok(Some(Active))` | `AlreadyActive` | 6 |
    /// | `Err(_)` | `ServiceUnavailable` | 7 |
    pub fn admit<E>(
        self,
        status: Result<Option<StudentStatus>, E>,
    ) -> Result<SignOn, ValidationError>
    where
        E: Into<Box<dyn Error + Send + Sync>>,
    {
        match status {
            Ok(Some(StudentStatus::AwaitingSelection)) => Ok(SignOn(self)),
            Ok(Some(StudentStatus::ImproperState)) => Err(ValidationError::ImproperState(self)),
            Ok(Some(StudentStatus::Active)) => Err(ValidationError::AlreadyActive(self)),
            Ok(None) => Err(ValidationError::UnknownStudent(self)),
            Err(error) => {
                let outage = Outage::new(Service::Directory, error.into());
                Err(ValidationError::ServiceUnavailable(outage))
            }
        }
    }
}

impl SignOn {
    /// Uses the link up, so that it signs on only once. Without this, it works until it expires.
    ///
    /// Call it last, just before opening the session, so that a link whose student lookup failed
    /// works on the retry. It reads no clock: the store is given the time of verification.
    /// Several instances call [`SharedReplayStore::redeem`](crate::SharedReplayStore::redeem)
    /// instead. [The guide](crate::guide::single_use) says what single use costs.
    ///
    /// ```
    /// use bankmobile_sso::{MemoryReplayStore, SsoRequest, validate};
    /// # use bankmobile_sso::*;
    /// # let key = SharedKey::from_bytes([7; 16]);
    /// # let issuer = Issuer::new("u", key.clone())?;
    /// # let schools = Schools::try_from_iter([School::new("u", key)?])?;
    /// # let mut students = MemoryDirectory::new();
    /// # students.insert("u", "12345678", StudentStatus::AwaitingSelection);
    ///
    /// // One for the whole process.
    /// let used_links = MemoryReplayStore::new().starting_now();
    ///
    /// let request = SsoRequest::parse(&issuer.link("12345678")?)?;
    /// let sign_on = validate(&request, &schools, &students)?.redeem(&used_links)?;
    ///
    /// let again = validate(&request, &schools, &students)?.redeem(&used_links);
    /// assert_eq!(again.map_err(|error| error.case()), Err(4));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`ValidationError::Expired`] (case 4) if the link has been used, or the store cannot rule
    /// that out, and
    /// [`ValidationError::ServiceUnavailable`] (case 7) if the store fails or is full.
    pub fn redeem(self, store: &(impl ReplayStore + ?Sized)) -> Result<Self, ValidationError> {
        let first_use = store.first_use(&self.replay_key(), self.0.verified_at);
        self.redeem_with(first_use)
    }

    /// Like [`redeem`](Self::redeem), given the answer of a store that you awaited yourself.
    ///
    /// `Ok(true)` means that this is the first use of [`replay_key`](Self::replay_key). The store
    /// must keep the rules of [`ReplayStore::first_use`].
    ///
    /// This is for a store of your own. On PostgreSQL or Redis, call
    /// [`SharedReplayStore::redeem`](crate::SharedReplayStore::redeem) instead, which also notices
    /// when the server has lost records.
    ///
    /// # Errors
    ///
    /// [`ValidationError::Expired`] (case 4) for `Ok(false)`, and
    /// [`ValidationError::ServiceUnavailable`] (case 7) for `Err(_)`.
    pub fn redeem_with<E>(self, first_use: Result<bool, E>) -> Result<Self, ValidationError>
    where
        E: Into<Box<dyn Error + Send + Sync>>,
    {
        match first_use {
            Ok(true) => Ok(self),
            Ok(false) => Err(ValidationError::Expired(TimeError::AlreadyUsed {
                issued_at: self.issued_at(),
            })),
            Err(error) => {
                let outage = Outage::new(Service::ReplayStore, error.into());
                Err(ValidationError::ServiceUnavailable(outage))
            }
        }
    }

    /// What a store records for this sign-on, and for how long.
    #[must_use]
    pub fn replay_key(&self) -> ReplayKey {
        ReplayKey {
            payload: self.0.payload.clone(),
            keep_until: self.expires_at(),
        }
    }

    #[cfg(feature = "shared-store")]
    pub(crate) fn verified_at(&self) -> DateTime<Utc> {
        self.0.verified_at
    }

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

    /// Which of [`School::keys`](crate::School::keys) the token used: 0 for the current key, and
    /// more for an extra one.
    #[must_use]
    pub fn key_index(&self) -> usize {
        self.0.key_index()
    }

    /// Whether the link had a valid signature, even if the school requires none.
    ///
    /// If this is `false`, the token may have been
    /// [forged from the blocks of others](crate::guide::security). At a school that requires no
    /// signature, a link with a wrong one still signs on, and gives `false`. Needs the feature
    /// `signed`.
    #[cfg(feature = "signed")]
    #[must_use]
    pub fn is_signed(&self) -> bool {
        self.0.is_signed()
    }
}
