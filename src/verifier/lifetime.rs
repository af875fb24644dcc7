//! When a token is good.

use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};

/// The longest lifetime that settings allow. A replay store keeps each record as if its link lasted
/// this long, so that a lifetime can be raised, and instances may differ on it.
pub(crate) const LONGEST_MAX_AGE: Duration = Duration::from_secs(4 * 60 * 60);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lifetime {
    pub(crate) max_age: Duration,
    pub(crate) clock_skew: Duration,
}

pub(crate) enum Untimely {
    TooOld { expires_at: DateTime<Utc> },
    InFuture,
}

impl Lifetime {
    pub(crate) const DEFAULT: Self = Self {
        max_age: Duration::from_secs(5 * 60),
        clock_skew: Duration::from_secs(60),
    };

    /// The last instant at which the token is good, provided that it is good at `now`.
    #[inline]
    pub(crate) fn check(
        self,
        issued_at: DateTime<Utc>,
        now: DateTime<Utc>,
    ) -> Result<DateTime<Utc>, Untimely> {
        let expires_at = saturating_add(issued_at, self.max_age);
        if now > expires_at {
            return Err(Untimely::TooOld { expires_at });
        }
        // Nearly every token ends here, which saves an addition.
        if issued_at <= now {
            return Ok(expires_at);
        }
        if issued_at > saturating_add(now, self.clock_skew) {
            return Err(Untimely::InFuture);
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
