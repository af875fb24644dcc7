//! The checks on a school's tokens, top to bottom in the documented order.

use std::cmp;

use chrono::{DateTime, Utc};

use super::{
    claims::Claims,
    error::{SchoolError, TimeError, ValidationError},
    lifetime::Untimely,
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
    /// Case 1, 2 or 4 of [`ValidationError`]. A request for any other school is case 2. A school
    /// from `LiveSchools` returns case 7 once a reload has changed or removed it.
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
        // A wrong key gives valid padding once in 256 tokens, so only success ends the search.
        for (key_index, key) in (1..).zip(&self.extra_keys) {
            match self.verify_with(key_index, key, request, now) {
                Ok(claims) => return Ok(claims),
                // Of two equals this keeps the second, which is the earlier key's.
                Err(error) => furthest = cmp::max_by_key(error, furthest, progress),
            }
        }
        Err(furthest)
    }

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
            .map_err(|untimely| expired(&payload, &untimely, now))?;
        Ok(Claims {
            payload: payload.keep(),
            expires_at,
            verified_at: now,
            key_index,
            school_retired: self.retired.clone(),
            // An optional signature decides nothing, so only a good token is worth its cost.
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

pub(super) fn not_configured(request: &SsoRequest) -> ValidationError {
    let client_code = redact::unless_secret(request.client_code()).to_owned();
    ValidationError::UnknownSchool(SchoolError::NotConfigured { client_code })
}

#[cold]
fn expired(payload: &Payload<'_>, untimely: &Untimely, now: DateTime<Utc>) -> ValidationError {
    let (issued_at, student) = (payload.issued_at, RefusedStudent(payload.keep()));
    ValidationError::Expired(match *untimely {
        Untimely::TooOld { expires_at } => TimeError::TooOld {
            issued_at,
            expires_at,
            now,
            student,
        },
        Untimely::InFuture => TimeError::InFuture {
            issued_at,
            now,
            student,
        },
    })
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
