//! The three requests that the algorithm sends to a server, and their arguments and replies.

use std::{pin::Pin, time::Duration};

use chrono::{DateTime, TimeDelta, Utc};

use super::error::SharedStoreError;
use crate::ReplayKey;

pub(super) type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;
pub(super) type StoreFuture<'a, T> = BoxFuture<'a, Result<T, SharedStoreError>>;

/// PostgreSQL, Redis, or a fake in tests. It holds the records of used links, and the marker (the
/// date since which it has lost no record).
pub(super) trait Server: Send + Sync {
    /// In one atomic step: checks the configuration, reads the marker and the clock, and looks for
    /// the sentinels (two of this instance's own records, whose absence shows data loss). If
    /// nothing is wrong, adds each of `records` that does not exist yet.
    ///
    /// If anything is wrong, it must add nothing. Otherwise a replayed link could add a missing
    /// sentinel again. If the reply to that request never arrived, no later request would detect
    /// the data loss.
    fn check_and_add<'a>(
        &'a self,
        check: &'a Check,
        records: &'a [Record<'a>],
    ) -> StoreFuture<'a, CheckReply>;

    /// Moves the marker (the date since which no record has been lost) forward, after data loss.
    ///
    /// Does nothing if the server already has a valid marker dated `marker.earliest` or later. This
    /// keeps a request that arrives late from replacing a newer marker.
    fn raise_marker(&self, marker: NewMarker) -> StoreFuture<'_, ()>;

    /// Deletes up to `limit` records that have expired, both at `now` and by the server's own
    /// clock. Returns `true` if there may be more.
    fn sweep(&self, now: DateTime<Utc>, limit: usize) -> StoreFuture<'_, bool>;
}

/// What the server must verify before it adds a record.
pub(super) struct Check {
    /// Two records that must still exist, or else data may have been lost. `None` if this instance
    /// knows of no unexpired record of its own.
    pub(super) sentinels: Option<SentinelPair>,
    /// This instance's time. Nothing is added unless the server's clock is within
    /// `MAX_CLOCK_OFFSET` of it.
    pub(super) sent_at: DateTime<Utc>,
}

/// One use of a link, to be recorded.
pub(super) struct Record<'a> {
    pub(super) key: &'a ReplayKey,
    pub(super) time_to_live: Duration,
}

/// The oldest and the newest unexpired record that this instance wrote. They may be the same
/// record.
pub(super) struct SentinelPair {
    pub(super) oldest: ReplayKey,
    pub(super) newest: ReplayKey,
}

/// The reply to [`Server::check_and_add`].
pub(super) struct CheckReply {
    pub(super) server_time: DateTime<Utc>,
    /// The date since which the server has lost no record, or `None` if it has no valid marker.
    pub(super) marker: Option<DateTime<Utc>>,
    /// Whether both records in [`Check::sentinels`] exist. Also `true` if that field was `None`.
    pub(super) has_sentinels: bool,
    /// For each record, whether this request added it.
    pub(super) added: Vec<bool>,
}

/// A marker (the date since which no record has been lost) to write. The server sets that date to
/// the next whole second, or to `earliest` if that is later.
#[derive(Clone, Copy)]
pub(super) struct NewMarker {
    pub(super) earliest: DateTime<Utc>,
    /// How far the server's clock may be behind this instance's. The server adds this to its own
    /// time when it dates the marker. The date is then late enough even if the server's clock is
    /// slow and the request is delayed.
    pub(super) server_lag: TimeDelta,
}

impl NewMarker {
    /// Returns `earliest` as a Unix time, and `server_lag` in milliseconds.
    pub(super) fn as_arguments(self) -> [String; 2] {
        let lag = self.server_lag.num_milliseconds();
        [self.earliest.timestamp().to_string(), lag.to_string()]
    }
}
