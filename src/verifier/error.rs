//! The seven cases in which a link is refused, and the reasons within each case.

use std::{error::Error, fmt, sync::Arc};

use chrono::{DateTime, Utc};

use super::{
    claims::Claims, prompt::Prompt, refused::RefusedStudent, replay::memory::ReplayStoreFull,
    retirement::ReloadRefusal,
};
use crate::{
    format::{error::TokenError, parameter::Parameter},
    redact,
};

/// Why a student is not signed on: one variant for each of the specification's seven cases.
///
/// `Display` is for the operator's log. It names the cause, and never shows a key, a token or a
/// student ID. The error has no `source()`. Show the visitor only the [`prompt`](Self::prompt).
///
/// ```
/// use bankmobile_sso::{Prompt, SsoRequest};
///
/// let Err(error) = SsoRequest::parse("#!/landing?clientcode=some_university") else {
///     return Err("a link with no token is refused".into());
/// };
/// assert_eq!((error.case(), error.code()), (1, "invalid-token"));
/// assert_eq!(error.to_string(), "invalid token: the token parameter is missing or empty");
/// assert_eq!(error.prompt(), Prompt::ConfigurationError);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, thiserror::Error)]
pub enum ValidationError {
    /// Case 1, `invalid-token`: the link or its token cannot be read.
    #[error("invalid token: {0}")]
    InvalidToken(TokenError),
    /// Case 2, `unknown-school`: the link's client code is not configured, or differs from the
    /// client code inside the token.
    #[error("unknown school: {0}")]
    UnknownSchool(SchoolError),
    /// Case 3, `unknown-student`: the school has no student with this ID.
    #[error("unknown student: school {:?} has no student with the token's ID", school_in(.0))]
    UnknownStudent(Claims),
    /// Case 4, `expired`: the token is too old, is dated in the future, or has been used.
    #[error("expired: {0}")]
    Expired(TimeError),
    /// Case 5, `improper-state`: the student needs help from customer care.
    #[error("improper state: the student of school {:?} cannot make a selection", school_in(.0))]
    ImproperState(Claims),
    /// Case 6, `already-active`: the student has an active profile. This is not a sign-on.
    #[error("already active: the student of school {:?} has an active profile", school_in(.0))]
    AlreadyActive(Claims),
    /// Case 7, `service-unavailable`: the student lookup, the replay store or [another
    /// service](Self::service_unavailable) failed. It is also returned if the last reload could not
    /// read the settings, or a reload has changed or removed the school since you got it from
    /// `LiveSchools`.
    #[error(transparent)]
    ServiceUnavailable(Outage),
}

impl ValidationError {
    /// Returns case 7 (service unavailable) for the failure of a service of your own, such as the
    /// database that holds your schools.
    ///
    /// The error's [`reason`](Self::reason) is `other-service-unavailable`. Its `Display` and
    /// `Debug` leave out your `cause`. To get the cause, call [`Outage::get_ref`].
    ///
    /// ```
    /// use bankmobile_sso::{Schools, ValidationError};
    /// # fn fetch_schools() -> std::io::Result<Schools> { Ok(Schools::new()) }
    ///
    /// fn schools() -> Result<Schools, ValidationError> {
    ///     fetch_schools().map_err(ValidationError::service_unavailable)
    /// }
    /// ```
    #[must_use]
    pub fn service_unavailable(cause: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        Self::ServiceUnavailable(Outage::new(Service::Other, None, cause.into()))
    }

    /// Returns case 7 (service unavailable) for a link that is refused because the settings were
    /// reloaded. `claims` is `None` if the link was refused before its token was decrypted.
    #[cold]
    pub(super) fn after_reload(cause: ReloadRefusal, claims: Option<&Claims>) -> Self {
        Self::ServiceUnavailable(Outage::new(Service::Schools, claims, cause.into()))
    }

    /// The number of the case in the specification, 1 to 7.
    #[must_use]
    pub fn case(&self) -> u8 {
        match self {
            Self::InvalidToken(_) => 1,
            Self::UnknownSchool(_) => 2,
            Self::UnknownStudent(_) => 3,
            Self::Expired(_) => 4,
            Self::ImproperState(_) => 5,
            Self::AlreadyActive(_) => 6,
            Self::ServiceUnavailable(_) => 7,
        }
    }

    /// A stable name for the case, such as `invalid-token`, for logs and metrics. The documentation
    /// of each variant gives its name.
    #[must_use]
    pub fn code(&self) -> &'static str {
        match self {
            Self::InvalidToken(_) => "invalid-token",
            Self::UnknownSchool(_) => "unknown-school",
            Self::UnknownStudent(_) => "unknown-student",
            Self::Expired(_) => "expired",
            Self::ImproperState(_) => "improper-state",
            Self::AlreadyActive(_) => "already-active",
            Self::ServiceUnavailable(_) => "service-unavailable",
        }
    }

    /// A stable name for the cause, finer than [`code`](Self::code), for logs and metrics.
    ///
    /// Do not show it to the visitor, because it reveals something about the decrypted text of the
    /// token. A later release may add names.
    ///
    /// | case | reasons |
    /// | --- | --- |
    /// | 1 | `link-too-long`, `missing-parameter`, `repeated-parameter`, `parameter-too-long`, `missing-signature`, `bad-signature`, `not-hex`, `not-whole-blocks`, `undecryptable`, `malformed-payload` |
    /// | 2 | `school-not-configured`, `client-code-mismatch` |
    /// | 3 | `unknown-student` |
    /// | 4 | `too-old`, `in-future`, `already-used`, `store-forgot` |
    /// | 5 | `improper-state` |
    /// | 6 | `already-active` |
    /// | 7 | `directory-unavailable`, `replay-store-unavailable`, `other-service-unavailable` |
    ///
    /// With this crate's replay stores, `already-used` is certain: the store has a record of the
    /// link's earlier use.
    #[must_use]
    pub fn reason(&self) -> &'static str {
        match self {
            Self::InvalidToken(error) => match error {
                TokenError::MissingParameter(Parameter::Signature) => "missing-signature",
                TokenError::BadSignature
                | TokenError::RepeatedParameter(Parameter::Signature)
                | TokenError::ParameterTooLong(Parameter::Signature) => "bad-signature",
                TokenError::LinkTooLong => "link-too-long",
                TokenError::MissingParameter(_) => "missing-parameter",
                TokenError::RepeatedParameter(_) => "repeated-parameter",
                TokenError::ParameterTooLong(_) => "parameter-too-long",
                TokenError::NotHex { .. } => "not-hex",
                TokenError::NotWholeBlocks { .. } => "not-whole-blocks",
                TokenError::Undecryptable => "undecryptable",
                TokenError::Payload(_) => "malformed-payload",
            },
            Self::UnknownSchool(SchoolError::NotConfigured { .. }) => "school-not-configured",
            Self::UnknownSchool(SchoolError::Mismatch { .. }) => "client-code-mismatch",
            Self::Expired(TimeError::TooOld { .. }) => "too-old",
            Self::Expired(TimeError::InFuture { .. }) => "in-future",
            Self::Expired(TimeError::AlreadyUsed { .. }) => "already-used",
            Self::Expired(TimeError::Forgotten { .. }) => "store-forgot",
            Self::ServiceUnavailable(outage) => match outage.service {
                Service::Directory => "directory-unavailable",
                Service::ReplayStore => "replay-store-unavailable",
                Service::Schools | Service::Other => "other-service-unavailable",
            },
            Self::UnknownStudent(_) | Self::ImproperState(_) | Self::AlreadyActive(_) => {
                self.code()
            }
        }
    }

    /// What the token said, if the refusal is about the student: case 3 (unknown student), 5
    /// (improper state) or 6 (already active).
    ///
    /// Use the claims only for your records. The student was refused, so do not open a session.
    #[must_use]
    pub fn claims(&self) -> Option<&Claims> {
        match self {
            Self::UnknownStudent(claims)
            | Self::ImproperState(claims)
            | Self::AlreadyActive(claims) => Some(claims),
            Self::InvalidToken(_)
            | Self::UnknownSchool(_)
            | Self::Expired(_)
            | Self::ServiceUnavailable(_) => None,
        }
    }

    /// The ID of the student whose link was refused, for [the help desk's
    /// records](crate::guide::verifier#7-keep-an-audit-record).
    ///
    /// It is `Some` in cases 3 to 7, where the token was decrypted and named the right school. It
    /// is `None`:
    ///
    /// - in case 1 (invalid token) and case 2 (unknown school);
    /// - for an error made by [`service_unavailable`](Self::service_unavailable);
    /// - if a reload of the settings caused the refusal before the token was decrypted.
    ///
    /// The student was refused, so do not open a session. Keep the ID out of the ordinary log.
    #[must_use]
    pub fn student_id(&self) -> Option<&str> {
        match self {
            Self::Expired(
                TimeError::TooOld { student, .. }
                | TimeError::InFuture { student, .. }
                | TimeError::AlreadyUsed { student, .. }
                | TimeError::Forgotten { student, .. },
            ) => Some(student.id()),
            Self::ServiceUnavailable(outage) => outage.student.as_ref().map(RefusedStudent::id),
            _ => self.claims().map(Claims::student_id_to_look_up),
        }
    }

    /// What to tell the student.
    ///
    /// Build the whole response from the prompt, including the HTTP status. A visitor then cannot
    /// tell whether the token, the school or the student was wrong (cases 1 to 3).
    #[must_use]
    pub fn prompt(&self) -> Prompt {
        match self {
            Self::InvalidToken(_) | Self::UnknownSchool(_) | Self::UnknownStudent(_) => {
                Prompt::ConfigurationError
            }
            Self::Expired(_) => Prompt::SessionTimeout,
            Self::ImproperState(_) => Prompt::CallCare,
            Self::AlreadyActive(_) => Prompt::LogIn,
            Self::ServiceUnavailable(_) => Prompt::TryLater,
        }
    }
}

/// Returns the client code to print in a message, or a placeholder if the code looks like a key.
fn school_in(claims: &Claims) -> &str {
    redact::unless_secret(claims.client_code())
}

/// Why the school is not accepted: the detail of [`ValidationError::UnknownSchool`] (case 2).
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SchoolError {
    /// No school has the link's client code.
    #[error("no school is configured for the client code {client_code:?}")]
    #[non_exhaustive]
    NotConfigured {
        /// The client code that the visitor sent, or a placeholder if it could hold a key or a
        /// token.
        client_code: String,
    },
    /// The token decrypts with this school's key, but its payload names a different school.
    #[error(
        "the link is for school {:?}, but its payload has another client code",
        redact::unless_secret(.client_code)
    )]
    #[non_exhaustive]
    Mismatch {
        /// The school that the link names.
        client_code: String,
    },
}

impl fmt::Debug for SchoolError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (variant, client_code) = match self {
            Self::NotConfigured { client_code } => ("NotConfigured", client_code),
            Self::Mismatch { client_code } => ("Mismatch", client_code),
        };
        f.debug_struct(variant)
            .field("client_code", &redact::unless_secret(client_code))
            .finish()
    }
}

/// Why the token is not valid at this time: the detail of [`ValidationError::Expired`] (case 4).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TimeError {
    /// The token is past its lifetime.
    #[error("the token dated {issued_at} was valid until {expires_at}; the current time is {now}")]
    #[non_exhaustive]
    TooOld {
        /// The token's timestamp.
        issued_at: DateTime<Utc>,
        /// The last instant at which the token was valid.
        expires_at: DateTime<Utc>,
        /// When the token was checked.
        now: DateTime<Utc>,
        #[doc(hidden)]
        student: RefusedStudent,
    },
    /// The timestamp is in the future by more than the school's
    /// [`clock_skew`](crate::School::clock_skew).
    #[error("the token is dated {issued_at}, which is in the future: the current time is {now}")]
    #[non_exhaustive]
    InFuture {
        /// The token's timestamp.
        issued_at: DateTime<Utc>,
        /// When the token was checked.
        now: DateTime<Utc>,
        #[doc(hidden)]
        student: RefusedStudent,
    },
    /// The link has been used.
    #[error(
        "the token dated {issued_at} has already been used{}",
        if *.is_certain { "" } else { ", or the replay store cannot rule that out" }
    )]
    #[non_exhaustive]
    AlreadyUsed {
        /// The token's timestamp.
        issued_at: DateTime<Utc>,
        /// Whether the replay store confirmed that it [has a
        /// record](crate::ReplayStore::has_record) of the link. A store of your own may refuse a
        /// link without confirming that.
        is_certain: bool,
        #[doc(hidden)]
        student: RefusedStudent,
    },
    /// The replay store has no records from as far back as the link's timestamp, so it cannot tell
    /// whether the link has been used. This happens if the store is new, has lost records, or was
    /// asked long after the link expired.
    #[error(
        "the replay store does not remember as far back as the token dated {issued_at}, so it \
         cannot tell whether that token has been used"
    )]
    #[non_exhaustive]
    Forgotten {
        /// The token's timestamp.
        issued_at: DateTime<Utc>,
        #[doc(hidden)]
        student: RefusedStudent,
    },
}

/// A service that failed: the detail of [`ValidationError::ServiceUnavailable`] (case 7).
///
/// `Display`, `Debug` and `source()` leave out the service's own error, because a database's error
/// may quote the student ID. The exception is an error from this crate, which is safe to log:
/// `Display` includes it.
#[derive(Clone)]
pub struct Outage {
    service: Service,
    student: Option<RefusedStudent>,
    cause: Arc<dyn Error + Send + Sync>,
}

#[derive(Clone, Copy)]
pub(super) enum Service {
    Directory,
    ReplayStore,
    Schools,
    Other,
}

impl Service {
    fn name(self) -> &'static str {
        match self {
            Self::Directory => "the student lookup",
            Self::ReplayStore => "the replay store",
            Self::Schools => "the school lookup",
            Self::Other => "one of the verifier's own services",
        }
    }
}

impl Outage {
    /// The service's own error, which **may quote a student ID**.
    ///
    /// ```
    /// use bankmobile_sso::ValidationError;
    /// use std::io;
    ///
    /// fn timed_out(error: &ValidationError) -> bool {
    ///     let ValidationError::ServiceUnavailable(outage) = error else {
    ///         return false;
    ///     };
    ///     let cause = outage.get_ref().downcast_ref::<io::Error>();
    ///     cause.is_some_and(|cause| cause.kind() == io::ErrorKind::TimedOut)
    /// }
    ///
    /// let cause = io::Error::from(io::ErrorKind::TimedOut);
    /// assert!(timed_out(&ValidationError::service_unavailable(cause)));
    /// ```
    #[must_use]
    pub fn get_ref(&self) -> &(dyn Error + Send + Sync + 'static) {
        &*self.cause
    }

    pub(super) fn new(
        service: Service,
        link: Option<&Claims>,
        cause: Box<dyn Error + Send + Sync>,
    ) -> Self {
        Self {
            service,
            student: link.map(Claims::refused_student),
            cause: cause.into(),
        }
    }

    /// Whether `Display` may print the cause. That is safe only for this crate's own error types,
    /// because any other error might contain a student ID.
    fn is_cause_safe_to_show(&self) -> bool {
        #[cfg(feature = "shared-store")]
        if self.cause.is::<crate::SharedStoreError>() {
            return true;
        }
        self.cause.is::<ReplayStoreFull>() || self.cause.is::<ReloadRefusal>()
    }
}

impl fmt::Display for Outage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "service unavailable: {} failed", self.service.name())?;
        if self.is_cause_safe_to_show() {
            write!(f, ": {}", self.cause)?;
        }
        Ok(())
    }
}

impl fmt::Debug for Outage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Outage")
            .field("service", &self.service.name())
            .finish_non_exhaustive()
    }
}

impl Error for Outage {}
