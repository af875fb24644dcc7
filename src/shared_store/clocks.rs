//! Compares the two clocks that an instance can read: its own, and the database server's.

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};

use super::error::ErrorKind;
use crate::verifier::replay::key::{MAX_REDEEM_DELAY, RETENTION_MARGIN};

/// The maximum difference between an instance's clock and the database server's. check.sql and
/// check_and_add.lua repeat this number, because passing it as an argument would slow every
/// request.
pub(super) const MAX_CLOCK_OFFSET: TimeDelta = TimeDelta::minutes(2);
/// A request that takes longer than this counts as stuck.
const SLOW_REQUEST: TimeDelta = TimeDelta::seconds(10);
/// The server's clock may go back by this much, as when NTP corrects it. A larger step counts as
/// data loss, because the clock may have been fast enough to expire records early.
const MAX_STEP_BACK: TimeDelta = TimeDelta::seconds(10);

// A link's record must outlive the last moment at which any instance could accept the link. In the
// worst case, the instance with the fastest clock sets the record's expiry, and the link is used
// again on the instance with the slowest clock. Those clocks can be twice `MAX_CLOCK_OFFSET` apart.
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
    /// Fails if the server's time differs from `sent_at` or `replied_at` by more than
    /// [`MAX_CLOCK_OFFSET`].
    pub(super) fn check(self) -> Result<(), ErrorKind> {
        let agrees = |own: DateTime<Utc>| (self.server - own).abs() <= MAX_CLOCK_OFFSET;
        if agrees(self.sent_at) && agrees(self.replied_at) {
            return Ok(());
        }
        let ahead = self.server_ahead();
        // If the clocks differ by clearly less than the limit, the test above failed only because
        // the request took very long. Report a timeout rather than a wrong clock.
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
    /// After data loss, links dated before this time are refused. The later clock is the safe
    /// choice: a time that is too early lets used links work again, while a time that is too late
    /// only refuses some new links.
    pub(super) fn now(self) -> DateTime<Utc> {
        self.replied_at.max(self.server)
    }

    /// When the server ran the request: the later of the server's own reading and `sent_at`. The
    /// request cannot have run before it was sent.
    pub(super) fn ran_at(self) -> DateTime<Utc> {
        self.sent_at.max(self.server)
    }

    /// Whether the server's time in this reply is earlier than `latest`, the highest time that it
    /// has reported so far.
    ///
    /// A small difference does not count. The tolerance is the sum of:
    ///
    /// - this request's duration, because a request that ran after this one may have replied first;
    /// - [`MAX_STEP_BACK`], because a clock that was only that much too fast cannot have expired a
    ///   record that was still needed.
    pub(super) fn server_went_back_from(self, latest: DateTime<Utc>) -> bool {
        let duration = (self.replied_at - self.sent_at).max(TimeDelta::zero());
        latest - self.server > duration + MAX_STEP_BACK
    }

    /// When the request ran, by the earlier of the two clocks. If data is lost after this request,
    /// every link dated up to this time will be refused.
    pub(super) fn earliest(self) -> DateTime<Utc> {
        self.sent_at.min(self.server)
    }

    /// An upper bound on how far the server's clock is behind ours. Never negative.
    pub(super) fn server_lag(self) -> TimeDelta {
        self.now() - self.server
    }

    /// How far the server's clock is ahead of ours, or a negative value if it is behind. The
    /// request's travel time is not counted: a server time between `sent_at` and `replied_at` gives
    /// zero.
    pub(super) fn server_ahead(self) -> TimeDelta {
        self.server - self.server.max(self.sent_at).min(self.replied_at)
    }
}

/// Returns the next whole second after `time`. Links and markers are dated in whole seconds.
pub(super) fn second_after(time: DateTime<Utc>) -> DateTime<Utc> {
    let (whole, second) = (time.trunc_subsecs(0), TimeDelta::seconds(1));
    whole.checked_add_signed(second).unwrap_or(time)
}
