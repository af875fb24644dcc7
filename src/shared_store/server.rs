//! What the rule asks of a server.

use std::{pin::Pin, time::Duration};

use chrono::{DateTime, TimeDelta, Utc};

use super::error::SharedStoreError;
use crate::ReplayKey;

pub(super) type Boxed<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;
pub(super) type Pending<'a, T> = Boxed<'a, Result<T, SharedStoreError>>;

pub(super) trait Server: Send + Sync {
    /// In one atomic step: checks the set-up, reads the marker and the clock, and looks for the watched
    /// records. If all is as it should be, it adds each of `records` whose key is not taken.
    ///
    /// Otherwise it adds nothing. A replay could put back the very record that shows a loss, and if
    /// the reply then went astray, nobody would ever know.
    fn check_and_add<'a>(
        &'a self,
        check: &'a Check,
        records: &'a [Record<'a>],
    ) -> Pending<'a, Found>;

    /// Leaves a whole marker alone if it is dated `earliest` or later, so that no write dates the
    /// marker back. Otherwise it writes one.
    fn raise_marker(&self, marker: NewMarker) -> Pending<'_, ()>;

    /// Deletes up to `most` records that have expired, both at `now` and by the server's own clock.
    /// It gives `true` if there may be more.
    fn sweep(&self, now: DateTime<Utc>, most: usize) -> Pending<'_, bool>;
}

pub(super) struct Check {
    pub(super) watched: Option<Watched>,
    /// Nothing is added unless the server's clock is within `MOST_APART` of this.
    pub(super) asked_at: DateTime<Utc>,
}

/// One use of a link, to be recorded.
pub(super) struct Record<'a> {
    pub(super) key: &'a ReplayKey,
    pub(super) time_to_live: Duration,
}

/// Two live records that this instance wrote. They may be the same one.
pub(super) struct Watched {
    pub(super) oldest: ReplayKey,
    pub(super) newest: ReplayKey,
}

/// The answer to [`Server::check_and_add`].
pub(super) struct Found {
    pub(super) server_time: DateTime<Utc>,
    /// The marker's date, if the marker is whole.
    pub(super) marker: Option<DateTime<Utc>>,
    /// Also `true` if none was asked for.
    pub(super) has_watched_records: bool,
    /// For each record, whether this very request added it.
    pub(super) added: Vec<bool>,
}

/// It is dated the second after it is written, or `earliest` if that is later.
#[derive(Clone, Copy)]
pub(super) struct NewMarker {
    pub(super) earliest: DateTime<Utc>,
    /// The server adds this to its own time. So neither one slow clock nor a delayed request can
    /// date a marker too early.
    pub(super) server_lag: TimeDelta,
}

impl NewMarker {
    /// A Unix time, and a number of milliseconds.
    pub(super) fn as_arguments(self) -> [String; 2] {
        [
            self.earliest.timestamp(),
            self.server_lag.num_milliseconds(),
        ]
        .map(|n| n.to_string())
    }
}
