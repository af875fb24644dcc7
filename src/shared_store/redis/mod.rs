//! The requests to Redis, and its replies.
//!
//! Each request is one script, and so atomic. It declares the marker's two keys. It cannot declare
//! a record's, which a cluster keeps in another hash slot, so those are arguments. A script with no
//! `#!` line may still reach any key of its own node. An empty argument means "none".
//!
//! The scripts are sent whole. `EVALSHA` needs another right, and a fallback on an error that we
//! cannot read.

use std::future;

use chrono::{DateTime, Utc};

use super::{
    error::{Fault, SharedStoreError},
    function::UserFunction,
    reply,
    server::{Check, Found, NewMarker, Pending, Record, Server, Watched},
};
use crate::ReplayKey;

/// Keys outlive a release: with another prefix, every used link would work again.
const PREFIX: &str = "bankmobile-sso:used:";
/// It holds the replication ID and the marker's date. A flush removes it.
const MARKER: &str = "bankmobile-sso:remembers-since";
/// How many keys Redis had evicted when the marker was written. The braces put it in the marker's
/// hash slot.
const EVICTED: &str = "bankmobile-sso:evicted:{bankmobile-sso:remembers-since}";

const WORDS_FOR_A_LINK: usize = 9;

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
    /// `arguments` adds them to a command. It is called again only after a failure.
    async fn run(
        &self,
        script: &str,
        arguments: impl Fn(&mut Vec<String>),
    ) -> Result<String, SharedStoreError> {
        let eval = |script: &str, declared_keys: &str| {
            let mut words = Vec::with_capacity(WORDS_FOR_A_LINK);
            words.extend([script, declared_keys, MARKER, EVICTED].map(String::from));
            arguments(&mut words);
            words
        };
        // It declares no key, so that it runs even where the marker's keys are refused.
        let question = || {
            let mut words = eval(DIAGNOSE, "0");
            words.push(PREFIX.to_owned());
            ("EVAL", words)
        };
        let request = ("EVAL", eval(script, "2"));
        self.0.send(request, question, Fault::RedisSilent).await
    }
}

impl Server for Redis {
    fn check_and_add<'a>(
        &'a self,
        check: &'a Check,
        records: &'a [Record<'a>],
    ) -> Pending<'a, Found> {
        let arguments = move |words: &mut Vec<String>| {
            words.extend(match &check.watched {
                Some(Watched { oldest, newest }) => [name_of(oldest), name_of(newest)],
                None => [String::new(), String::new()],
            });
            words.push(check.asked_at.timestamp_micros().to_string());
            for Record { key, time_to_live } in records {
                words.extend([name_of(key), time_to_live.as_secs().to_string()]);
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
            Ok(reply::found(
                &self.run(script, arguments).await?,
                records.len(),
            )?)
        })
    }

    fn raise_marker(&self, marker: NewMarker) -> Pending<'_, ()> {
        let arguments = move |words: &mut Vec<String>| words.extend(marker.as_arguments());
        Box::pin(async move { Ok(reply::raised(&self.run(RAISE_MARKER, arguments).await?)?) })
    }

    /// Redis deletes expired keys by itself.
    fn sweep(&self, _: DateTime<Utc>, _: usize) -> Pending<'_, bool> {
        Box::pin(future::ready(Ok(false)))
    }
}

fn name_of(key: &ReplayKey) -> String {
    [PREFIX, key.as_str()].concat()
}
