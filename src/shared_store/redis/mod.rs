//! The requests to Redis, and its replies.
//!
//! Each request is one script, and so atomic. It declares the marker's two keys. It cannot declare
//! a record's, which a cluster keeps in another hash slot, so those are arguments. A script with no
//! `#!` line may still reach any key of its own node. An empty argument means "none".
//!
//! The scripts are sent whole. `EVALSHA` needs another right, and a fallback on an error that we
//! cannot read.

use std::{future, sync::LazyLock};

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

const SERVER: &str = include_str!("server.lua");
const KEYS: &str = include_str!("keys.lua");
const CHECK_AND_ADD: &str = concat!(
    include_str!("marker.lua"),
    include_str!("check_and_add.lua")
);
const RAISE_MARKER: &str = concat!(include_str!("marker.lua"), include_str!("raise_marker.lua"));
const SET_UP_IS_RIGHT: &str = "return 'set-up-is-right'";

/// Redis hashes a script at every call, so the one for each link goes without comments and indents.
static FOR_EACH_LINK: LazyLock<String> = LazyLock::new(|| {
    let lines = SERVER.lines().chain(CHECK_AND_ADD.lines()).map(str::trim);
    let code: Vec<_> = lines.filter(|line| !line.starts_with("--")).collect();
    code.join("\n")
});

pub(super) struct Redis(pub(super) UserFunction<Vec<String>>);

impl Redis {
    async fn run(&self, script: &str, arguments: &[String]) -> Result<String, SharedStoreError> {
        let eval = |script: &str, declared_keys: &str| {
            let start = [script, declared_keys, MARKER, EVICTED].map(String::from);
            start
                .into_iter()
                .chain(arguments.iter().cloned())
                .collect::<Vec<_>>()
        };
        // It declares no key, so that it runs even where the marker's keys are refused.
        let question = || {
            let mut words = eval(&[SERVER, KEYS, SET_UP_IS_RIGHT].concat(), "0");
            words.push(PREFIX.to_owned());
            ("EVAL", words)
        };
        let request = ("EVAL", eval(script, "2"));
        self.0.send(request, question, Fault::RedisSilent).await
    }
}

impl Server for Redis {
    fn check_and_add<'a>(&'a self, check: &'a Check, records: &'a [Record]) -> Pending<'a, Found> {
        let mut arguments = Vec::with_capacity(5 + 2 * records.len());
        arguments.extend(match &check.watched {
            Some(Watched { oldest, newest }) => [name_of(oldest), name_of(newest)],
            None => [String::new(), String::new()],
        });
        arguments.extend(check.server_times().map(|time| time.to_string()));
        for record in records {
            arguments.extend([
                name_of(&record.key),
                record.time_to_live.as_secs().to_string(),
            ]);
        }
        Box::pin(async move {
            let reply = if records.is_empty() {
                arguments.push(PREFIX.to_owned());
                self.run(&[SERVER, KEYS, CHECK_AND_ADD].concat(), &arguments)
                    .await?
            } else {
                self.run(&FOR_EACH_LINK, &arguments).await?
            };
            Ok(reply::found(&reply, records.len())?)
        })
    }

    fn raise_marker(&self, marker: NewMarker) -> Pending<'_, ()> {
        let (script, arguments) = ([SERVER, RAISE_MARKER].concat(), marker.as_arguments());
        Box::pin(async move { Ok(reply::raised(&self.run(&script, &arguments).await?)?) })
    }

    /// Redis deletes expired keys by itself.
    fn sweep(&self, _: DateTime<Utc>, _: usize) -> Pending<'_, bool> {
        Box::pin(future::ready(Ok(false)))
    }
}

fn name_of(key: &ReplayKey) -> String {
    [PREFIX, key.as_str()].concat()
}
