//! The two clocks that an instance can read: its own, and the server's.

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};

/// The manual allows no more than this between two clocks.
const MOST_CLOCK_ERROR: TimeDelta = TimeDelta::minutes(5);

#[derive(Clone, Copy)]
pub(super) struct Clocks {
    own: DateTime<Utc>,
    server: DateTime<Utc>,
}

impl Clocks {
    /// Redis may withhold its time, as it does before version 6.2.
    pub(super) fn new(own: DateTime<Utc>, server: Option<DateTime<Utc>>) -> Self {
        let server = server.unwrap_or(own);
        Self { own, server }
    }

    pub(super) fn now(self) -> DateTime<Utc> {
        self.time_of(self)
    }

    /// The time at which `reading` was taken. We go by the later clock: a loss that is dated too
    /// early revives links, and one that is dated too late only refuses some.
    ///
    /// A server that is far ahead is ignored, but only while it is. Our own clock may be the wrong
    /// one, as just after a boot.
    pub(super) fn time_of(self, reading: Self) -> DateTime<Utc> {
        if self.server - self.own > MOST_CLOCK_ERROR {
            return reading.own;
        }
        reading.own.max(reading.server)
    }

    /// The earlier reading of each clock.
    pub(super) fn earliest(self, other: Self) -> Self {
        Self {
            own: self.own.min(other.own),
            server: self.server.min(other.server),
        }
    }

    /// Zero unless the server's clock is behind ours.
    pub(super) fn server_lag(self) -> TimeDelta {
        (self.own - self.server).max(TimeDelta::zero())
    }
}

/// For a request that was sent at `own` and run at `server`. No later loss is dated before this.
pub(super) fn earliest_reading(own: DateTime<Utc>, server: Option<DateTime<Utc>>) -> DateTime<Utc> {
    let slowest = own.checked_sub_signed(MOST_CLOCK_ERROR).unwrap_or(own);
    server.map_or(slowest, |server| server.clamp(slowest, own))
}

/// Links and markers are dated in whole seconds.
pub(super) fn second_after(time: DateTime<Utc>) -> DateTime<Utc> {
    let next = time
        .trunc_subsecs(0)
        .checked_add_signed(TimeDelta::seconds(1));
    next.unwrap_or(time)
}
