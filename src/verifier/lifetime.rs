//! The period in which a token is accepted.

use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};

/// The longest lifetime that settings allow for a link. `ReplayKey::time_to_live` makes a store
/// keep each record as if its link lasted this long. A used link therefore stays recorded even if a
/// school's lifetime is raised, or another instance of the verifier has a longer one.
pub(crate) const MAX_LIFETIME: Duration = Duration::from_secs(4 * 60 * 60);

/// A school's limits on how old a token may be, and how far ahead it may be dated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lifetime {
    pub(crate) max_age: Duration,
    pub(crate) clock_skew: Duration,
}

/// Why a token's timestamp is refused.
pub(crate) enum LifetimeError {
    TooOld { expires_at: DateTime<Utc> },
    InFuture,
}

impl Lifetime {
    pub(crate) const DEFAULT: Self = Self {
        max_age: Duration::from_secs(5 * 60),
        clock_skew: Duration::from_secs(60),
    };

    /// Checks that a token dated `issued_at` is valid at `now`, and returns the last instant at
    /// which the token is valid.
    #[inline]
    pub(crate) fn check(
        self,
        issued_at: DateTime<Utc>,
        now: DateTime<Utc>,
    ) -> Result<DateTime<Utc>, LifetimeError> {
        let expires_at = saturating_add(issued_at, self.max_age);
        if now > expires_at {
            return Err(LifetimeError::TooOld { expires_at });
        }
        // Fast path: nearly every token is dated in the past, so `clock_skew` does not apply.
        if issued_at <= now {
            return Ok(expires_at);
        }
        if issued_at > saturating_add(now, self.clock_skew) {
            return Err(LifetimeError::InFuture);
        }
        Ok(expires_at)
    }
}

pub(crate) fn saturating_delta(duration: Duration) -> TimeDelta {
    TimeDelta::from_std(duration).unwrap_or(TimeDelta::MAX)
}

#[inline]
fn saturating_add(time: DateTime<Utc>, duration: Duration) -> DateTime<Utc> {
    let sum = time
        .naive_utc()
        .checked_add_signed(saturating_delta(duration));
    sum.map_or(DateTime::<Utc>::MAX_UTC, |sum| sum.and_utc())
}
