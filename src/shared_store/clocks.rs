//! The two clocks that an instance can read: its own, and the server's.

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};

use super::error::Fault;
use crate::verifier::replay::key::{ASKABLE_AFTER_EXPIRY, KEPT_AFTER_EXPIRY};

/// How far an instance's clock may be from the server's. check.sql and check_and_add.lua have the
/// number too, as an argument would slow every link.
pub(super) const MOST_APART: TimeDelta = TimeDelta::minutes(2);
/// Longer than any request that is not stuck.
const SLOW_REQUEST: TimeDelta = TimeDelta::seconds(10);
/// How far the server's clock may step back, as when NTP corrects it, before that counts as data loss.
const MAX_STEP_BACK: TimeDelta = TimeDelta::seconds(10);

// The fastest instance may say when a record ends, and the slowest may be the last to ask for it.
const _: () = assert!(
    2 * MOST_APART.num_seconds() + ASKABLE_AFTER_EXPIRY.num_seconds() + MAX_STEP_BACK.num_seconds()
        < KEPT_AFTER_EXPIRY.num_seconds()
);

/// The server's time for one request, and ours on either side of it.
#[derive(Clone, Copy)]
pub(super) struct Clocks {
    pub(super) asked_at: DateTime<Utc>,
    pub(super) server: DateTime<Utc>,
    pub(super) replied_at: DateTime<Utc>,
}

impl Clocks {
    pub(super) fn check(self) -> Result<(), Fault> {
        let agrees = |own: DateTime<Utc>| (self.server - own).abs() <= MOST_APART;
        if agrees(self.asked_at) && agrees(self.replied_at) {
            return Ok(());
        }
        let ahead = self.server_ahead();
        if ahead.abs() < MOST_APART - SLOW_REQUEST {
            return Err(Fault::OutOfTime);
        }
        Err(Fault::ClocksApart {
            seconds: (ahead.abs() + TimeDelta::milliseconds(500)).num_seconds(),
            server_is: if ahead > TimeDelta::zero() {
                "ahead of"
            } else {
                "behind"
            },
        })
    }

    /// We go by the later clock: a loss that is dated too early revives links, and one that is dated
    /// too late only refuses some.
    pub(super) fn now(self) -> DateTime<Utc> {
        self.replied_at.max(self.server)
    }

    /// Likewise. By our clock, the server may have run the request as soon as we had asked.
    pub(super) fn when_it_ran(self) -> DateTime<Utc> {
        self.asked_at.max(self.server)
    }

    /// Whether the server's clock has gone back from `latest`, the latest time in any other reply.
    ///
    /// That reply may have overtaken this one, so this request's own duration does not count. Nor does
    /// a small step, which cannot have cost a record.
    pub(super) fn server_went_back_from(self, latest: DateTime<Utc>) -> bool {
        let duration = (self.replied_at - self.asked_at).max(TimeDelta::zero());
        latest - self.server > duration + MAX_STEP_BACK
    }

    /// No later loss is dated before this.
    pub(super) fn earliest(self) -> DateTime<Utc> {
        self.asked_at.min(self.server)
    }

    /// The most by which the server's clock may be behind ours.
    pub(super) fn server_lag(self) -> TimeDelta {
        self.now() - self.server
    }

    /// The part of the difference that the request's own time cannot explain. Negative if behind.
    pub(super) fn server_ahead(self) -> TimeDelta {
        self.server - self.server.max(self.asked_at).min(self.replied_at)
    }
}

/// Links and markers are dated in whole seconds.
pub(super) fn second_after(time: DateTime<Utc>) -> DateTime<Utc> {
    let next = time
        .trunc_subsecs(0)
        .checked_add_signed(TimeDelta::seconds(1));
    next.unwrap_or(time)
}
