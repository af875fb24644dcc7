//! The checks on a school's tokens. They appear in the order that docs/protocol.md gives.

use std::cmp;

use chrono::{DateTime, Utc};

use super::{
    claims::Claims,
    error::{SchoolError, TimeError, ValidationError},
    lifetime::LifetimeError,
    refused::RefusedStudent,
    request::SsoRequest,
    retirement::ReloadRefusal,
    school::School,
};
use crate::{
    format::{
        error::TokenError, key::SharedKey, parameter::MAX_TOKEN_LEN, payload::Payload, token,
    },
    redact,
};

impl School {
    /// Like [`Schools::verify`](crate::Schools::verify), for this school alone.
    ///
    /// ```
    /// use bankmobile_sso::{
    ///     MemoryDirectory, MemoryReplayStore, School, SignOn, SsoRequest, StudentDirectory,
    ///     ValidationError,
    /// };
    ///
    /// fn sign_on(
    ///     link: &str,
    ///     school: &School,
    ///     students: &MemoryDirectory,
    ///     used_links: &MemoryReplayStore,
    /// ) -> Result<SignOn, ValidationError> {
    ///     let claims = school.verify(&SsoRequest::parse(link)?)?;
    ///     let status = students.status(claims.client_code(), claims.student_id_to_look_up());
    ///     claims.admit(status)?.redeem(used_links)
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// A [`ValidationError`]: case 1 (invalid token), 2 (unknown school) or 4 (expired). A request
    /// for any other school is case 2. A school from `LiveSchools` returns case 7 (service
    /// unavailable) once a reload of the settings has changed or removed that school.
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
        if self.retired.is_set() {
            return Err(ValidationError::after_reload(
                ReloadRefusal::RetiredSchool,
                None,
            ));
        }
        request.check_limits()?;
        if request.client_code() != self.client_code() {
            return Err(not_configured(request));
        }

        let mut furthest = match self.verify_with(0, &self.key, request, now) {
            Ok(claims) => return Ok(claims),
            Err(error) => error,
        };
        // Try each extra key until one accepts the token. Keep going even if a key decrypts the
        // token and a later check fails. That key may still be the wrong one, because a wrong key
        // produces valid padding for about one token in 256.
        for (key_index, key) in (1..).zip(&self.extra_keys) {
            match self.verify_with(key_index, key, request, now) {
                Ok(claims) => return Ok(claims),
                // Keep the error of the key that passed more checks. On a tie, `max_by_key` returns
                // its second argument, which is the earlier key's error.
                Err(error) => furthest = cmp::max_by_key(error, furthest, progress),
            }
        }
        Err(furthest)
    }

    /// Runs every check with one of the school's keys.
    fn verify_with(
        &self,
        key_index: usize,
        key: &SharedKey,
        request: &SsoRequest,
        now: DateTime<Utc>,
    ) -> Result<Claims, ValidationError> {
        #[cfg(feature = "signed")]
        if self.requires_signature() {
            self.check_signature(key, request)
                .map_err(ValidationError::InvalidToken)?;
        }
        let mut buffer = [0; MAX_TOKEN_LEN / 2];
        let text = token::decrypt(key, request.token(), &mut buffer)
            .map_err(ValidationError::InvalidToken)?;
        let payload = Payload::parse(text)
            .map_err(|error| ValidationError::InvalidToken(TokenError::Payload(error)))?;
        if payload.client_code != self.client_code() {
            let client_code = self.client_code().to_owned();
            return Err(ValidationError::UnknownSchool(SchoolError::Mismatch {
                client_code,
            }));
        }
        let expires_at = self
            .lifetime
            .check(payload.issued_at, now)
            .map_err(|error| expired(&payload, &error, now))?;
        Ok(Claims {
            payload: payload.to_owned(),
            expires_at,
            verified_at: now,
            key_index,
            school_retired: self.retired.clone(),
            // An optional signature cannot refuse a link, so it is checked last, and only for a
            // valid token.
            #[cfg(feature = "signed")]
            is_signed: self.requires_signature() || self.check_signature(key, request).is_ok(),
        })
    }

    #[cfg(feature = "signed")]
    fn check_signature(&self, key: &SharedKey, request: &SsoRequest) -> Result<(), TokenError> {
        key.signing_key()
            .check(self.client_code(), request.token(), request.signature()?)
    }
}

/// Returns the error (case 2) for a request that names an unknown school.
pub(super) fn not_configured(request: &SsoRequest) -> ValidationError {
    let client_code = redact::unless_secret(request.client_code()).to_owned();
    ValidationError::UnknownSchool(SchoolError::NotConfigured { client_code })
}

/// Returns the error (case 4) for a token that is too old, or dated too far in the future.
#[cold]
fn expired(payload: &Payload<'_>, error: &LifetimeError, now: DateTime<Utc>) -> ValidationError {
    let (issued_at, student) = (payload.issued_at, RefusedStudent(payload.to_owned()));
    ValidationError::Expired(match *error {
        LifetimeError::TooOld { expires_at } => TimeError::TooOld {
            issued_at,
            expires_at,
            now,
            student,
        },
        LifetimeError::InFuture => TimeError::InFuture {
            issued_at,
            now,
            student,
        },
    })
}

/// Ranks `error` by how many checks were passed before it. When a school has several keys and the
/// token fails with each, the key that got furthest is probably the right one, so its error is
/// reported.
fn progress(error: &ValidationError) -> u8 {
    match error {
        ValidationError::Expired(_) => 4,
        ValidationError::UnknownSchool(_) => 3,
        ValidationError::InvalidToken(TokenError::Payload(_)) => 2,
        ValidationError::InvalidToken(TokenError::BadSignature) => 0,
        _ => 1,
    }
}
