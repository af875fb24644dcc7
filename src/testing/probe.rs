//! Helpers for both checks: made-up links, and calls to the store under test.

use std::{
    convert::Infallible,
    hash::{BuildHasher, RandomState},
    time::Duration,
};

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};

use super::error::{ErrorKind, Source, Step, StoreFault};
use crate::{Issuer, ReplayKey, ReplayStore, School, SharedKey, SsoRequest, StudentStatus};

/// Calls a store, and turns its error into a [`StoreFault`] that says what the check was doing.
pub(super) trait Probe: ReplayStore + Sync {
    /// Whether the store accepts `key` as a first use, for a link that was verified just now.
    fn accepts(&self, key: &ReplayKey, step: Step) -> Result<bool, StoreFault> {
        self.accepts_as_of(key, Utc::now(), step)
    }

    /// Like `accepts`, for a link that was verified at `verified_at`.
    fn accepts_as_of(
        &self,
        key: &ReplayKey,
        verified_at: DateTime<Utc>,
        step: Step,
    ) -> Result<bool, StoreFault> {
        // Never pass a future time. The store could treat that as the current time, and delete the
        // records of real links before they have expired.
        self.first_use(key, verified_at.min(Utc::now()))
            .map_err(|error| ErrorKind::Failed(step).caused_by(error))
    }
}

impl<S: ReplayStore + Sync + ?Sized> Probe for S {}

/// Makes the replay keys of links from a made-up school. The school's client code is random, so
/// these keys never match those of real links, or those from another run of a check.
pub(super) struct Links {
    pub(super) client_code: String,
    /// The timestamp of the links.
    pub(super) dated: DateTime<Utc>,
    pub(super) max_age: Duration,
}

impl Links {
    /// Links that are valid now. A store may refuse links dated before it started, so these are
    /// dated ten seconds in the future, in case the store has only just started.
    pub(super) fn live() -> Self {
        let now = Utc::now();
        Self::dated(now + TimeDelta::seconds(10), Duration::from_secs(300))
    }

    /// Links that expire at `end`, rounded down to a whole second.
    pub(super) fn expiring_at(end: DateTime<Utc>) -> Self {
        Self::dated(end.trunc_subsecs(0), Duration::ZERO)
    }

    pub(super) fn dated(dated: DateTime<Utc>, max_age: Duration) -> Self {
        let random = RandomState::new().hash_one(dated);
        Self {
            client_code: format!("check-{random:016x}"),
            dated,
            max_age,
        }
    }

    pub(super) fn key(&self, student_id: &str) -> Result<ReplayKey, StoreFault> {
        self.issue_and_verify(student_id)
            .map_err(|error| ErrorKind::CannotRun.caused_by(error))
    }

    fn issue_and_verify(&self, student_id: &str) -> Result<ReplayKey, Source> {
        let key = SharedKey::from_bytes([0; 16]);
        let link = Issuer::new(&self.client_code, key.clone())?.link_at(student_id, self.dated)?;
        let school = School::new(&self.client_code, key)?.with_max_age(self.max_age);
        let claims = school.verify_at(&SsoRequest::parse(&link)?, self.dated)?;
        let status = Ok::<_, Infallible>(Some(StudentStatus::AwaitingSelection));
        Ok(claims.admit(status)?.replay_key())
    }
}
