//! The three requests that the store sends to a database server, with their arguments and replies.

use std::{pin::Pin, time::Duration};

use chrono::{DateTime, TimeDelta, Utc};

use super::error::SharedStoreError;
use crate::ReplayKey;

pub(super) type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;
pub(super) type StoreFuture<'a, T> = BoxFuture<'a, Result<T, SharedStoreError>>;

/// A database server: PostgreSQL, Redis, or a fake in tests. It holds one record for each used
/// link. It also holds the marker, which is the date since which it has lost no record.
pub(super) trait Server: Send + Sync {
    /// Looks for data loss and, if nothing is wrong, adds each of `records` that does not exist
    /// yet. All of this is one atomic step.
    ///
    /// The request checks the server's configuration, reads the marker and the clock, and looks for
    /// two *sentinels*. A sentinel is the ordinary record of a used link, which this instance wrote
    /// earlier. If that record is gone, the server may have lost other records too.
    ///
    /// If anything is wrong, the request must add nothing. Suppose that it did add records:
    ///
    /// 1. The server loses some records, including a sentinel.
    /// 2. Someone uses the sentinel's link again, and that request puts the sentinel back.
    /// 3. The reply reports that the sentinel was missing, but the reply is lost in a timeout.
    /// 4. Every later request finds the sentinel, so the data loss is never detected. The other
    ///    links whose records were lost would work again.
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

/// The conditions that the database server must verify before it adds a used link's record.
pub(super) struct Check {
    /// The records of two links that this instance recorded earlier. If either is gone, data may
    /// have been lost. `None` if this instance knows of no unexpired record that it wrote.
    pub(super) sentinels: Option<SentinelPair>,
    /// When the request is sent, by this instance's clock. The server adds nothing if its own clock
    /// differs from this time by more than `MAX_CLOCK_OFFSET`.
    pub(super) sent_at: DateTime<Utc>,
}

/// One use of a link, to be recorded.
pub(super) struct Record<'a> {
    pub(super) key: &'a ReplayKey,
    pub(super) time_to_live: Duration,
}

/// The oldest and the newest unexpired record that this instance wrote. The server looks for both,
/// to detect data loss. They may be the same record.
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
    /// For each record in the request, in order: `true` if the request added that record.
    pub(super) added: Vec<bool>,
}

/// The arguments for writing a new marker, which is the date since which no record has been lost.
/// The server dates the marker at the next whole second, or at `earliest` if that is later.
#[derive(Clone, Copy)]
pub(super) struct NewMarker {
    pub(super) earliest: DateTime<Utc>,
    /// How far the server's clock may be behind this instance's. The server adds this to its own
    /// time when it dates the marker. Otherwise, if the request is delayed, a slow server clock
    /// could date the marker too early, and some used links would work again.
    pub(super) server_lag: TimeDelta,
}

impl NewMarker {
    /// Returns `earliest` as a Unix time, and `server_lag` in milliseconds.
    pub(super) fn as_arguments(self) -> [String; 2] {
        let lag = self.server_lag.num_milliseconds();
        [self.earliest.timestamp().to_string(), lag.to_string()]
    }
}
