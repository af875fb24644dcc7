//! Builds the requests to PostgreSQL. Most statements are joined from several SQL files.
//!
//! A statement has one parameter, with a value on each line. A replay key has no control
//! characters, so it needs no escaping. An empty line means "none".
//!
//! The SQL is sent with its comments at every call, so its terms are explained here:
//!
//! - **The marker** is a row of `used_links_marker`. It holds the date since which the server has
//!   lost no record.
//! - **A run** of the server lasts from its start until it stops. A marker is valid only in the run
//!   in which it was written, because files may have been restored between runs.
//! - **The sentinels** are the oldest and the newest unexpired record that this instance wrote. If
//!   either is missing, data may have been lost.

use chrono::{DateTime, Utc};

use super::{
    error::{ErrorKind, SharedStoreError},
    function::UserFunction,
    reply,
    server::{Check, CheckReply, NewMarker, Record, SentinelPair, Server, StoreFuture},
};
use crate::verifier::replay::key::RETENTION_MARGIN;

/// Checks for data loss, and adds one record (for a redeem) or none (for a maintenance pass).
const CHECK_AND_ADD_ONE: &str = concat!(
    include_str!("marker.sql"),
    include_str!("check.sql"),
    include_str!("add_one.sql")
);
/// Checks for data loss, and rewrites the records of a batch of future-dated links.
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
