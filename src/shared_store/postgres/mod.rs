//! Builds the requests to PostgreSQL. Most statements are joined from several SQL files.
//!
//! A statement has one text parameter, with one value on each line. A replay key has no control
//! characters, so it needs no escaping. An empty line means "none".
//!
//! The SQL is sent with its comments at every call, so the longer explanations are here.
//!
//! # Terms
//!
//! - **The marker** is a row of `used_links_marker`. It holds the date since which the server has
//!   lost no record.
//! - **A run** of the server lasts from its start until it stops. A marker is valid only in the run
//!   in which it was written, because files may have been restored between runs.
//! - **The sentinels** are the oldest and the newest unexpired record that this instance wrote. If
//!   either is missing, data may have been lost.
//!
//! # The column `written_by` (marker.sql)
//!
//! - **The low 32 bits** are the ID of the transaction that wrote the marker. PostgreSQL keeps the
//!   same ID in the row's `xmin`. Restoring a dump inserts the row in another transaction, so the
//!   two IDs then differ, and the marker is ignored.
//! - **The high 32 bits** identify the run. They are the low 30 bits of the server's start time in
//!   microseconds, with bit 30 (1073741824) set.
//! - **Before release 0.2.0**, the high bits held the transaction's epoch, a small number in which
//!   bit 30 is clear. Such a marker is valid if its date is after the server's start time.
//!
//! # Waiting for locks
//!
//! - **check.sql reads `clock_timestamp()`**, because `now()` is the time at which the transaction
//!   began. The statement may wait for a lock after that, such as the lock of a `TRUNCATE`. `now()`
//!   would then be earlier than the data loss that the statement reports.
//! - **add_one.sql looks for the row before it inserts.** Suppose that another transaction has
//!   deleted a used link's row, but has not committed yet. The `INSERT` alone would wait for that
//!   commit and then succeed, and the used link would work again. The `SELECT` still sees the row.

use chrono::{DateTime, Utc};

use super::{
    error::{ErrorKind, SharedStoreError},
    function::UserFunction,
    reply,
    server::{Check, CheckReply, NewMarker, Record, SentinelPair, Server, StoreFuture},
};
use crate::verifier::replay::key::RETENTION_MARGIN;

/// Checks for data loss, and adds at most one record. A sign-on adds one, and the regular check in
/// a maintenance pass adds none.
const CHECK_AND_ADD_ONE: &str = concat!(
    include_str!("marker.sql"),
    include_str!("check.sql"),
    include_str!("add_one.sql")
);
/// Checks for data loss, and adds a batch of records. Maintenance uses it to insert records again
/// after a loss (see `future_dated`).
const CHECK_AND_ADD_MANY: &str = concat!(
    include_str!("marker.sql"),
    include_str!("check.sql"),
    include_str!("add_many.sql")
);
const RAISE_MARKER: &str = concat!(include_str!("marker.sql"), include_str!("raise_marker.sql"));
const SWEEP: &str = include_str!("sweep.sql");
/// Asks the server why another statement failed.
const DIAGNOSE: &str = include_str!("diagnose.sql");

/// The privileges that the role needs on both tables.
const PRIVILEGES: &str = "SELECT INSERT DELETE";

pub(super) struct Postgres(pub(super) UserFunction<String>);

impl Postgres {
    async fn run(&self, sql: &'static str, argument: String) -> Result<String, SharedStoreError> {
        let diagnosis = || (DIAGNOSE, PRIVILEGES.to_owned());
        let fallback = ErrorKind::PostgresUnreachable;
        self.0.send((sql, argument), diagnosis, fallback).await
    }
}

impl Server for Postgres {
    fn check_and_add<'a>(
        &'a self,
        check: &'a Check,
        records: &'a [Record<'a>],
    ) -> StoreFuture<'a, CheckReply> {
        let (oldest, newest) = match &check.sentinels {
            Some(SentinelPair { oldest, newest }) => (oldest.as_str(), newest.as_str()),
            None => ("", ""),
        };
        let now = check.sent_at.timestamp_micros();
        let keys: Vec<_> = records.iter().map(|record| record.key.as_str()).collect();
        let keep_until = |record: &Record<'_>| record.key.keep_until().timestamp().to_string();
        let (sql, times) = match records {
            [] => (CHECK_AND_ADD_ONE, vec!["0".to_owned()]),
            [one] => (CHECK_AND_ADD_ONE, vec![keep_until(one)]),
            many => (CHECK_AND_ADD_MANY, many.iter().map(keep_until).collect()),
        };
        let (keys, times) = (keys.join("\t"), times.join("\t"));
        let argument = format!("{oldest}\n{newest}\n{now}\n{keys}\n{times}");
        Box::pin(async move {
            let reply = self.run(sql, argument).await?;
            Ok(reply::check(&reply, records.len())?)
        })
    }

    fn raise_marker(&self, marker: NewMarker) -> StoreFuture<'_, ()> {
        let argument = marker.as_arguments().join("\n");
        Box::pin(async { Ok(reply::raised(&self.run(RAISE_MARKER, argument).await?)?) })
    }

    fn sweep(&self, now: DateTime<Utc>, limit: usize) -> StoreFuture<'_, bool> {
        let (now, margin) = (now.timestamp(), RETENTION_MARGIN.num_seconds());
        Box::pin(async move {
            let argument = format!("{now}\n{margin}\n{limit}");
            match self.run(SWEEP, argument).await?.as_str() {
                "more-to-sweep" => Ok(true),
                "swept" => Ok(false),
                other => Err(reply::error_kind(other).into()),
            }
        })
    }
}
