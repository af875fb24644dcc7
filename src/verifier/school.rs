//! One school's settings, and the checks on its tokens.

use std::time::Duration;

use chrono::{DateTime, Utc};

use super::{
    claims::Claims,
    error::{SchoolError, ValidationError},
    lifetime::{Lifetime, saturating_delta},
    request::SsoRequest,
};
use crate::format::{
    error::TokenError,
    key::SharedKey,
    link::MAX_TOKEN_LEN,
    payload::{self, Payload, PayloadError},
    token,
};

/// A school as its verifier knows it: the client code, the key, and how long a link lasts.
///
/// ```
/// use std::time::Duration;
/// use bankmobile_sso::School;
///
/// # let key = bankmobile_sso::SharedKey::from_bytes([7; 16]);
/// let school = School::new("some_university", key)?.with_max_age(Duration::from_secs(120));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct School {
    client_code: String,
    key: SharedKey,
    extra_keys: Vec<SharedKey>,
    lifetime: Lifetime,
    #[cfg(feature = "signed")]
    requires_signature: bool,
}

impl School {
    /// A school with the default limits. Give each school a key of its own.
    ///
    /// # Errors
    ///
    /// [`PayloadError::ClientCode`] if the code breaks the [rule for fields](crate::FieldError).
    pub fn new(client_code: impl Into<String>, key: SharedKey) -> Result<Self, PayloadError> {
        let client_code = client_code.into();
        payload::check_client_code(&client_code)?;
        Ok(Self {
            client_code,
            key,
            extra_keys: Vec::new(),
            lifetime: Lifetime::DEFAULT,
            #[cfg(feature = "signed")]
            requires_signature: false,
        })
    }

    /// Sets how long after its timestamp a token is accepted. Default: five minutes.
    ///
    /// The last instant counts, and there is no leeway beyond it. The default is this crate's
    /// choice: the specification names no lifetime.
    #[must_use]
    pub fn with_max_age(mut self, max_age: Duration) -> Self {
        self.lifetime.max_age = saturating_delta(max_age);
        self
    }

    /// Sets how far in the future a timestamp may lie. Default: 60 seconds.
    ///
    /// This allows for a school whose clock runs fast. It never delays expiry.
    #[must_use]
    pub fn with_clock_skew(mut self, clock_skew: Duration) -> Self {
        self.lifetime.clock_skew = saturating_delta(clock_skew);
        self
    }

    /// Also accepts tokens under `key`, so that keys can change without an outage. Default: none.
    ///
    /// [`SignOn::key_index`](crate::SignOn::key_index) tells which key a token used. If no key
    /// accepts a token, the error comes from the key that got furthest.
    ///
    /// ```
    /// use bankmobile_sso::{Issuer, School, SsoRequest};
    ///
    /// # let [new_key, old_key] = [[7; 16], [8; 16]].map(bankmobile_sso::SharedKey::from_bytes);
    /// let school = School::new("some_university", new_key)?.with_extra_key(old_key.clone());
    ///
    /// let link = Issuer::new("some_university", old_key)?.link("12345678")?;
    /// assert_eq!(school.verify(&SsoRequest::parse(&link)?)?.key_index(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn with_extra_key(mut self, key: SharedKey) -> Self {
        self.extra_keys.push(key);
        self
    }

    /// Refuses, as case 1, every link that lacks a valid signature. Default: `sig` is ignored.
    ///
    /// This stops tokens joined from the blocks of others. Signatures are **this crate's
    /// extension**, no part of BankMobile's specification, so turn this on only once the school
    /// signs its links with [`Issuer::signed`](crate::Issuer::signed). Needs the feature `signed`.
    ///
    /// ```
    /// use bankmobile_sso::{Issuer, School, SsoRequest};
    ///
    /// # let key = bankmobile_sso::SharedKey::from_bytes([7; 16]);
    /// let school = School::new("some_university", key.clone())?.require_signature();
    /// let issuer = Issuer::new("some_university", key)?;
    ///
    /// assert!(school.verify(&SsoRequest::parse(&issuer.link("12345678")?)?).is_err());
    /// assert!(school.verify(&SsoRequest::parse(&issuer.signed().link("12345678")?)?).is_ok());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[cfg(feature = "signed")]
    #[must_use]
    pub fn require_signature(mut self) -> Self {
        self.requires_signature = true;
        self
    }

    /// The code that this school's links carry.
    #[must_use]
    pub fn client_code(&self) -> &str {
        &self.client_code
    }

    /// Like [`Schools::verify`](crate::Schools::verify), for this school alone.
    ///
    /// ```
    /// use bankmobile_sso::{School, SsoRequest};
    ///
    /// # let key = bankmobile_sso::SharedKey::from_bytes([7; 16]);
    /// # let link = bankmobile_sso::Issuer::new("some_university", key.clone())?.link("12345678")?;
    /// let school = School::new("some_university", key)?;
    /// let claims = school.verify(&SsoRequest::parse(&link)?)?;
    /// assert_eq!(claims.student_id(), "12345678");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Case 1, 2 or 4 of [`ValidationError`]. A request for any other school is case 2.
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
        let this_school = |client_code: &str| (client_code == self.client_code).then_some(self);
        Self::find(request, this_school)?.open(request, now)
    }

    /// The checks up to choosing the school. A request must pass them before [`open`](Self::open).
    pub(crate) fn find<'s>(
        request: &SsoRequest,
        by_client_code: impl FnOnce(&str) -> Option<&'s Self>,
    ) -> Result<&'s Self, ValidationError> {
        request.check_limits()?;
        by_client_code(request.client_code()).ok_or_else(|| {
            ValidationError::UnknownSchool(SchoolError::not_configured(request.client_code()))
        })
    }

    /// The remaining checks, under each key in turn.
    pub(crate) fn open(
        &self,
        request: &SsoRequest,
        now: DateTime<Utc>,
    ) -> Result<Claims, ValidationError> {
        let mut outcome = self.open_with(0, &self.key, request, now);
        for (key_index, key) in (1..).zip(&self.extra_keys) {
            let Err(furthest) = &outcome else { break };
            // A wrong key gives valid padding for one token in 256, so only success ends the search.
            match self.open_with(key_index, key, request, now) {
                Err(error) if progress(&error) <= progress(furthest) => {}
                better => outcome = better,
            }
        }
        outcome
    }

    fn open_with(
        &self,
        key_index: usize,
        key: &SharedKey,
        request: &SsoRequest,
        now: DateTime<Utc>,
    ) -> Result<Claims, ValidationError> {
        #[cfg(feature = "signed")]
        if self.requires_signature {
            let check = |signature| {
                key.signing_key()
                    .check(&self.client_code, request.token(), signature)
            };
            request
                .signature()
                .and_then(check)
                .map_err(ValidationError::InvalidToken)?;
        }
        let mut buffer = [0; MAX_TOKEN_LEN / 2];
        let text = token::decrypt(key, request.token(), &mut buffer)
            .map_err(ValidationError::InvalidToken)?;
        let payload = Payload::read(text)
            .map_err(|error| ValidationError::InvalidToken(TokenError::Payload(error)))?;
        if payload.client_code != self.client_code {
            let client_code = self.client_code.clone();
            return Err(ValidationError::UnknownSchool(SchoolError::Mismatch {
                client_code,
            }));
        }
        let expires_at = self
            .lifetime
            .check(payload.issued_at, now)
            .map_err(ValidationError::Expired)?;
        Ok(Claims {
            payload: payload.keep(),
            expires_at,
            verified_at: now,
            key_index,
        })
    }
}

/// How far a key got before it failed with `error`.
fn progress(error: &ValidationError) -> u8 {
    match error {
        ValidationError::Expired(_) => 4,
        ValidationError::UnknownSchool(_) => 3,
        ValidationError::InvalidToken(TokenError::Payload(_)) => 2,
        ValidationError::InvalidToken(TokenError::BadSignature) => 0,
        _ => 1,
    }
}
