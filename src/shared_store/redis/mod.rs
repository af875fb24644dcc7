//! Builds the requests to Redis. Each script is joined from several Lua files.
//!
//! Each request is one script, and so is atomic. A script declares the marker's two keys to `EVAL`.
//! It cannot declare a record's key, which a cluster keeps in another hash slot, so records are
//! passed as arguments. A script with no `#!` line may still access any key on its own node. An
//! empty argument means "none".
//!
//! The scripts are sent in full. `EVALSHA` would need another permission, and a fallback after
//! `NOSCRIPT`, which we cannot recognise in a driver's error. Redis hashes the whole script at
//! every call, comments included, so the longer explanations are here:
//!
//! - **The marker** holds the server's replication ID and a date. A restart or a failover changes
//!   the ID, which makes the marker invalid. So does a change in the number of evicted keys.
//! - **On a replica**, server.lua fails with an error, because an error makes the user's function
//!   reconnect, perhaps to the new primary. The diagnosis that follows replies `replica`. A script
//!   knows that it is the diagnosis because it has no `KEYS`.
//! - **Under a policy that may evict keys**, server.lua invalidates the marker, so that correcting
//!   the policy counts as data loss. A server that is out of memory refuses `SET`, so the script
//!   then tries `DEL`.
//! - **The server's time** comes from `TIME` if the user may call it, and otherwise from `INFO`,
//!   which is slower. The manual does not require the permission for `TIME`.

use std::future;

use chrono::{DateTime, Utc};

use super::{
    error::{ErrorKind, SharedStoreError},
    function::UserFunction,
    reply,
    server::{Check, CheckReply, NewMarker, Record, SentinelPair, Server, StoreFuture},
};
use crate::ReplayKey;

/// The start of each record's key. Never change it: stored keys outlive a release, so with another
/// prefix every used link would work again.
const PREFIX: &str = "bankmobile-sso:used:";
/// The marker's key. Its value is the replication ID and the marker's date. A flush removes it.
const MARKER: &str = "bankmobile-sso:remembers-since";
/// The key that holds how many keys Redis had evicted when the marker was written. The braces put
/// it in the marker's hash slot.
const EVICTED: &str = "bankmobile-sso:evicted:{bankmobile-sso:remembers-since}";

/// How many arguments `EVAL` gets for one redeem. Used only to size a `Vec`.
const ARGUMENTS_PER_REDEEM: usize = 9;

const CHECK_AND_ADD: &str = concat!(
    include_str!("server.lua"),
    include_str!("marker.lua"),
    include_str!("check_and_add.lua")
);
/// The check of a maintenance pass. It adds no record, so keys.lua tests that one could be added.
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
    /// second time if a diagnosis is needed.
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
        // The diagnosis declares no keys, so that it runs even where access to the marker's keys is
        // refused.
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
