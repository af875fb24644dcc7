//! The two clocks that an instance can read: its own, and the server's.

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};

use super::error::ErrorKind;
use crate::verifier::replay::key::{MAX_REDEEM_DELAY, RETENTION_MARGIN};

/// How far an instance's clock may be from the server's. check.sql and check_and_add.lua repeat
/// this number, because passing it as an argument would slow every request.
pub(super) const MAX_CLOCK_OFFSET: TimeDelta = TimeDelta::minutes(2);
/// A request that takes longer than this counts as stuck.
const SLOW_REQUEST: TimeDelta = TimeDelta::seconds(10);
/// How far the server's clock may step back, as when NTP corrects it, before that counts as data
/// loss.
const MAX_STEP_BACK: TimeDelta = TimeDelta::seconds(10);

// A record must not expire while an instance can still ask about its link. In the worst case, the
// instance with the fastest clock sets the record's expiry, and the instance with the slowest clock
// asks. Those two clocks can be twice `MAX_CLOCK_OFFSET` apart.
const _: () = assert!(
    2 * MAX_CLOCK_OFFSET.num_seconds()
        + MAX_REDEEM_DELAY.num_seconds()
        + MAX_STEP_BACK.num_seconds()
        < RETENTION_MARGIN.num_seconds()
);

/// The clock readings for one request: ours when it was sent, the server's when it ran, and ours
/// when the reply arrived.
#[derive(Clone, Copy)]
pub(super) struct Clocks {
    pub(super) sent_at: DateTime<Utc>,
    pub(super) server: DateTime<Utc>,
    pub(super) replied_at: DateTime<Utc>,
}

impl Clocks {
    /// Fails if the server's time is over [`MAX_CLOCK_OFFSET`] from either of our readings.
    pub(super) fn check(self) -> Result<(), ErrorKind> {
        let agrees = |own: DateTime<Utc>| (self.server - own).abs() <= MAX_CLOCK_OFFSET;
        if agrees(self.sent_at) && agrees(self.replied_at) {
            return Ok(());
        }
        let ahead = self.server_ahead();
        // The clocks themselves are close enough, so the request must have been stuck.
        if ahead.abs() < MAX_CLOCK_OFFSET - SLOW_REQUEST {
            return Err(ErrorKind::TimedOut);
        }
        let is_ahead = ahead > TimeDelta::zero();
        Err(ErrorKind::ClockOffset {
            seconds: (ahead.abs() + TimeDelta::milliseconds(500)).num_seconds(),
            direction: if is_ahead { "ahead of" } else { "behind" },
            limit: MAX_CLOCK_OFFSET.num_seconds(),
        })
    }

    /// The current time, by our clock or the server's, whichever is ahead.
    ///
    /// After data loss, links dated before this time are refused. Too early a time would let used
    /// links work again, while too late a time only refuses some new links.
    pub(super) fn now(self) -> DateTime<Utc> {
        self.replied_at.max(self.server)
    }

    /// When the server ran the request, by the later of the two clocks. For our clock this uses
    /// `sent_at`, the earliest time at which the request can have run.
    pub(super) fn ran_at(self) -> DateTime<Utc> {
        self.sent_at.max(self.server)
    }

    /// Whether the server's clock has gone back from `latest`, the latest time in any other reply.
    ///
    /// A small difference does not count. The other request may have run later but replied sooner,
    /// so the tolerance includes this request's duration. It also includes [`MAX_STEP_BACK`], a
    /// step too small to have made a needed record expire.
    pub(super) fn server_went_back_from(self, latest: DateTime<Utc>) -> bool {
        let duration = (self.replied_at - self.sent_at).max(TimeDelta::zero());
        latest - self.server > duration + MAX_STEP_BACK
    }

    /// When the request ran, by the earlier of the two clocks. If data is lost after this request,
    /// every link dated up to this time will be refused.
    pub(super) fn earliest(self) -> DateTime<Utc> {
        self.sent_at.min(self.server)
    }

    /// The most by which the server's clock may be behind ours.
    pub(super) fn server_lag(self) -> TimeDelta {
        self.now() - self.server
    }

    /// How far the server's clock is certainly ahead of ours. Negative if behind, and zero if its
    /// time lies between our two readings.
    pub(super) fn server_ahead(self) -> TimeDelta {
        self.server - self.server.max(self.sent_at).min(self.replied_at)
    }
}

/// Returns the next whole second after `time`. Links and markers are dated in whole seconds.
pub(super) fn second_after(time: DateTime<Utc>) -> DateTime<Utc> {
    let (whole, second) = (time.trunc_subsecs(0), TimeDelta::seconds(1));
    whole.checked_add_signed(second).unwrap_or(time)
}
