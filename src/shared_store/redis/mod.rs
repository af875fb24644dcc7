//! Builds the requests to Redis. Each script is joined from several Lua files.
//!
//! Each request is one script, and so is atomic. A script declares two keys to `EVAL`: [`MARKER`]
//! and [`EVICTED`]. On a cluster, all declared keys must be in one hash slot, but the records' keys
//! are spread over many slots. So the records' keys are passed as plain arguments. Redis allows
//! this: a script with no `#!` line may access any key on its own node. An empty argument means
//! "none".
//!
//! The scripts are sent in full. `EVALSHA` would need another permission. It would also need a
//! retry after a `NOSCRIPT` error, and we cannot recognise that error when it comes from an unknown
//! driver. Redis hashes the whole script at every call, comments included. So the three files that
//! are sent for each link have almost no comments, and are explained here. They are joined in this
//! order:
//!
//! 1. server.lua checks the server's settings, and returns the name of any problem. Otherwise it
//!    sets `id` (the replication ID), `evicted` (the number of evicted keys) and `now` (the Unix
//!    time in microseconds). `INFO` must show the eviction policy or that number, or eviction would
//!    go unseen.
//! 2. marker.lua sets `since` to the marker's date, or to `nil` if the marker is missing or
//!    invalid.
//! 3. check_and_add.lua adds the records, unless data was lost or the clocks are over `120e6`
//!    microseconds apart, which is `MAX_CLOCK_OFFSET`. Its `ARGV` holds the keys of the two
//!    sentinels (or two empty strings), the instance's time in microseconds, and then each key to
//!    add with its time to live in seconds. It returns `found` and four more words, which reply.rs
//!    parses.
//!
//! The terms and details:
//!
//! - **The marker** is a key that holds the server's replication ID, and the date since which the
//!   server has lost no record. A restart or a failover changes the server's ID, which makes the
//!   marker invalid. A change in the number of evicted keys also makes it invalid.
//! - **The sentinels** are the oldest and the newest unexpired record that this instance wrote. If
//!   either is missing, data may have been lost. They have nothing to do with Redis Sentinel.
//! - **On a replica**, server.lua fails with an error, because an error makes the client reconnect,
//!   perhaps to the new primary. The store then sends the diagnosis ([`DIAGNOSE`]), which replies
//!   `replica`. The diagnosis is the only script with no `KEYS`, which is how server.lua recognises
//!   it. It gets [`MARKER`] and [`EVICTED`] as its first two `ARGV` values instead.
//! - **Under a policy that may evict keys**, server.lua invalidates the marker. Once the policy is
//!   corrected, the store therefore assumes that records were lost. A server that is out of memory
//!   refuses `SET`, so the script then tries `DEL`.
//! - **The server's time** comes from `TIME` if the Redis user's ACL allows that command, and
//!   otherwise from `INFO`, which is slower. The manual does not require the permission for `TIME`.

use std::future;

use chrono::{DateTime, Utc};

use super::{
    error::{ErrorKind, SharedStoreError},
    function::UserFunction,
    reply,
    server::{Check, CheckReply, NewMarker, Record, SentinelPair, Server, StoreFuture},
};
use crate::ReplayKey;

/// The prefix of each record's key. Never change it: a release with another prefix would not find
/// the records that earlier releases stored, so every used link would work again.
const PREFIX: &str = "bankmobile-sso:used:";
/// The key of the marker, which holds the server's replication ID and the date since which the
/// server has lost no record. `FLUSHDB` or `FLUSHALL` removes this key too, which reveals the loss.
const MARKER: &str = "bankmobile-sso:remembers-since";
/// The key that holds how many keys Redis had evicted when the marker was written. On a cluster,
/// the braces put it in the same hash slot as [`MARKER`].
const EVICTED: &str = "bankmobile-sso:evicted:{bankmobile-sso:remembers-since}";

/// How many arguments `EVAL` gets when it records one link. Used only as the capacity of a `Vec`.
const ARGUMENTS_PER_REDEEM: usize = 9;

const CHECK_AND_ADD: &str = concat!(
    include_str!("server.lua"),
    include_str!("marker.lua"),
    include_str!("check_and_add.lua")
);
/// The script with which maintenance checks for data loss. It adds no record, so by itself it would
/// not notice that Redis refuses writes. It includes keys.lua to test for that.
const CHECK_ONLY: &str = concat!(
    include_str!("server.lua"),
    include_str!("keys.lua"),
    include_str!("marker.lua"),
    include_str!("check_and_add.lua")
);
const RAISE_MARKER: &str = concat!(
    include_str!("server.lua"),
    include_str!("marker.lua"),
    include_str!("raise_marker.lua")
);
/// Asks the server why another script failed.
const DIAGNOSE: &str = concat!(
    include_str!("server.lua"),
    include_str!("keys.lua"),
    "return 'set-up-is-right'"
);

pub(super) struct Redis(pub(super) UserFunction<Vec<String>>);

impl Redis {
    /// Runs `script`. `arguments` appends the script's arguments to a command, and is called a
    /// second time if `script` fails and [`DIAGNOSE`] is sent.
    async fn run(
        &self,
        script: &str,
        arguments: impl Fn(&mut Vec<String>),
    ) -> Result<String, SharedStoreError> {
        let eval = |script: &str, declared_keys: &str| {
            let mut words = Vec::with_capacity(ARGUMENTS_PER_REDEEM);
            words.extend([script, declared_keys, MARKER, EVICTED].map(String::from));
            arguments(&mut words);
            words
        };
        // Redis rejects a whole script if the user may not access a key that it declares. The
        // diagnosis declares no keys, so that it can still run and report that problem.
        let diagnosis = || {
            let mut words = eval(DIAGNOSE, "0");
            words.push(PREFIX.to_owned());
            ("EVAL", words)
        };
        let request = ("EVAL", eval(script, "2"));
        let fallback = ErrorKind::RedisUnreachable;
        self.0.send(request, diagnosis, fallback).await
    }
}

impl Server for Redis {
    fn check_and_add<'a>(
        &'a self,
        check: &'a Check,
        records: &'a [Record<'a>],
    ) -> StoreFuture<'a, CheckReply> {
        let arguments = move |words: &mut Vec<String>| {
            words.extend(match &check.sentinels {
                Some(SentinelPair { oldest, newest }) => [redis_key(oldest), redis_key(newest)],
                None => [String::new(), String::new()],
            });
            words.push(check.sent_at.timestamp_micros().to_string());
            for Record { key, time_to_live } in records {
                words.extend([redis_key(key), time_to_live.as_secs().to_string()]);
            }
            if records.is_empty() {
                words.push(PREFIX.to_owned());
            }
        };
        Box::pin(async move {
            let script = if records.is_empty() {
                CHECK_ONLY
            } else {
                CHECK_AND_ADD
            };
            let reply = self.run(script, arguments).await?;
            Ok(reply::check(&reply, records.len())?)
        })
    }

    fn raise_marker(&self, marker: NewMarker) -> StoreFuture<'_, ()> {
        let arguments = move |words: &mut Vec<String>| words.extend(marker.as_arguments());
        Box::pin(async move { Ok(reply::raised(&self.run(RAISE_MARKER, arguments).await?)?) })
    }

    /// Redis deletes expired keys by itself.
    fn sweep(&self, _: DateTime<Utc>, _: usize) -> StoreFuture<'_, bool> {
        Box::pin(future::ready(Ok(false)))
    }
}

/// The Redis key of a link's record.
fn redis_key(key: &ReplayKey) -> String {
    [PREFIX, key.as_str()].concat()
}
