//! The last two steps of a sign-on: checking the student's status (`admit`), and recording the link
//! as used (`redeem`).

use std::error::Error;

use super::{
    claims::Claims,
    error::{Outage, Service, TimeError, ValidationError},
    replay::{ReplayStore, key::ReplayKey},
    retirement::ReloadRefusal,
    sign_on::SignOn,
    students::StudentStatus,
};

/// A valid link for a student who may sign on. The link may already have been used, so this type
/// does not reveal the student yet.
///
/// It comes from [`validate`](crate::validate) or [`Claims::admit`]. Call [`redeem`](Self::redeem)
/// to record the link as used and get the [`SignOn`]:
///
/// ```
/// # use bankmobile_sso::*;
/// fn sign_on(
///     request: &SsoRequest,
///     schools: &Schools,
///     students: &MemoryDirectory,
///     used_links: &MemoryReplayStore,
/// ) -> Result<String, ValidationError> {
///     let sign_on = validate(request, schools, students)?.redeem(used_links)?;
///     Ok(sign_on.student_id().to_owned())
/// }
/// ```
///
/// Code that forgets to redeem does not compile:
///
/// ```compile_fail,E0599
/// # use bankmobile_sso::*;
/// fn sign_on(
///     request: &SsoRequest,
///     schools: &Schools,
///     students: &MemoryDirectory,
/// ) -> Result<String, ValidationError> {
///     let sign_on = validate(request, schools, students)?;
///     Ok(sign_on.student_id().to_owned())
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "no one is signed on until this is redeemed"]
pub struct Admitted(Claims);

impl Claims {
    /// Checks whether the student may sign on, given the result of your lookup.
    ///
    /// Look the student up by both [`client_code`](Self::client_code) and
    /// [`student_id_to_look_up`](Self::student_id_to_look_up). Pass the lookup's `Result`
    /// unchanged, even if it is an error. [`Schools::verify`](crate::Schools::verify) has an
    /// example.
    ///
    /// # Errors
    ///
    /// | `status` | [`ValidationError`] | case |
    /// | --- | --- | --- |
    /// | `Ok(None)` | `UnknownStudent` | 3 |
    /// | `Ok(Some(ImproperState))` | `ImproperState` | 5 |
    /// | `Ok(Some(Active))` | `AlreadyActive` | 6 |
    /// | `Err(_)` | `ServiceUnavailable` | 7 |
    ///
    /// The result is also `ServiceUnavailable` if a reload of the settings has changed or removed
    /// the school since the link was verified.
    pub fn admit<E>(
        self,
        status: Result<Option<StudentStatus>, E>,
    ) -> Result<Admitted, ValidationError>
    where
        E: Into<Box<dyn Error + Send + Sync>>,
    {
        self.check_school_is_current()?;
        match status {
            Ok(Some(StudentStatus::AwaitingSelection)) => Ok(Admitted(self)),
            Ok(Some(StudentStatus::ImproperState)) => Err(ValidationError::ImproperState(self)),
            Ok(Some(StudentStatus::Active)) => Err(ValidationError::AlreadyActive(self)),
            Ok(None) => Err(ValidationError::UnknownStudent(self)),
            Err(error) => {
                let outage = Outage::new(Service::Directory, Some(&self), error.into());
                Err(ValidationError::ServiceUnavailable(outage))
            }
        }
    }

    /// Refuses the link if a reload has changed or removed its school since the link was verified.
    /// The key may have been revoked while the caller waited for the student lookup or replay
    /// store.
    fn check_school_is_current(&self) -> Result<(), ValidationError> {
        if self.school_retired.is_set() {
            return Err(ValidationError::after_reload(
                ReloadRefusal::RetiredSchool,
                Some(self),
            ));
        }
        Ok(())
    }
}

impl Admitted {
    /// Records the link as used, so that it signs a student on only once.
    ///
    /// Call it last, just before opening the session. It reads no clock: it passes the store the
    /// time at which the link was verified.
    ///
    /// If your verifier runs as several instances, call
    /// [`SharedReplayStore::redeem`](crate::guide::verifier#2-check-the-link) instead. [The
    /// guide](crate::guide::single_use) describes the drawbacks of single-use links.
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
    /// // Create one store for the whole process.
    /// let used_links = MemoryReplayStore::starting_now();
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
    /// - [`ValidationError::Expired`] (case 4) if the link has been used, or the store cannot rule
    ///   that out.
    /// - [`ValidationError::ServiceUnavailable`] (case 7) if the store fails or is full, or if a
    ///   reload of the settings has changed the school since the link was verified.
    pub fn redeem(self, store: &(impl ReplayStore + ?Sized)) -> Result<SignOn, ValidationError> {
        let key = self.replay_key();
        match store.first_use(&key, self.0.verified_at) {
            Ok(false) => match store.has_record(&key) {
                Some(false) => Err(self.forgotten()),
                has_record => Err(self.already_used(has_record.is_some())),
            },
            answer => self.redeem_with(answer),
        }
    }

    /// Like [`redeem`](Self::redeem), for an async store: call the store yourself, and pass its
    /// result as `first_use`.
    ///
    /// `Ok(true)` means that this is the first use of [`replay_key`](Self::replay_key). The store
    /// must follow the rules of [`ReplayStore::first_use`]. On PostgreSQL or Redis,
    /// [`SharedReplayStore::redeem`](crate::guide::verifier#2-check-the-link) does all this for
    /// you.
    ///
    /// # Errors
    ///
    /// - [`ValidationError::Expired`] (case 4) if `first_use` is `Ok(false)`.
    /// - [`ValidationError::ServiceUnavailable`] (case 7) if `first_use` is `Err(_)`, or if a
    ///   reload of the settings has changed the school since the link was verified.
    pub fn redeem_with<E>(self, first_use: Result<bool, E>) -> Result<SignOn, ValidationError>
    where
        E: Into<Box<dyn Error + Send + Sync>>,
    {
        match first_use {
            Ok(true) => {
                self.0.check_school_is_current()?;
                Ok(SignOn(self.0))
            }
            Ok(false) => Err(self.already_used(false)),
            Err(error) => {
                let outage = Outage::new(Service::ReplayStore, Some(&self.0), error.into());
                Err(ValidationError::ServiceUnavailable(outage))
            }
        }
    }

    /// Signs the student on without recording the link as used. The specification itself does not
    /// limit a link to one use.
    ///
    /// The link then works for whoever holds it, again and again, until it expires.
    pub fn allow_reuse(self) -> SignOn {
        SignOn(self.0)
    }

    /// Whether the link is for this student of this school.
    ///
    /// Use it to handle a double click, whose second request is refused because the link is already
    /// used. If the link is for the student who is already signed on, you can [keep that
    /// session](crate::guide::verifier#3-open-a-session). Call this before
    /// [`redeem`](Self::redeem), which consumes `self`.
    #[must_use]
    pub fn is_for(&self, client_code: &str, student_id: &str) -> bool {
        self.0.client_code() == client_code && self.0.student_id_to_look_up() == student_id
    }

    /// Returns the key that identifies this link in a replay store.
    #[must_use]
    pub fn replay_key(&self) -> ReplayKey {
        ReplayKey {
            payload: self.0.payload.clone(),
            link_expires_at: self.0.expires_at,
        }
    }

    /// Returns the error (case 4) for a used link. `is_certain` is whether the store is known to
    /// have a record of the link.
    pub(crate) fn already_used(&self, is_certain: bool) -> ValidationError {
        ValidationError::Expired(TimeError::AlreadyUsed {
            issued_at: self.0.issued_at(),
            is_certain,
            student: self.0.refused_student(),
        })
    }

    /// Returns the error (case 4) for a link that the store refused without having a record of it.
    /// The store's records do not go back far enough to show that the link is unused.
    pub(crate) fn forgotten(&self) -> ValidationError {
        let (issued_at, student) = (self.0.issued_at(), self.0.refused_student());
        ValidationError::Expired(TimeError::Forgotten { issued_at, student })
    }
}
