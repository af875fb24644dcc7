//! The requests to PostgreSQL, and its replies.
//!
//! A statement has one parameter, with a value on each line. A replay key has no control
//! characters, so it needs no escaping. An empty line means "none".

use chrono::{DateTime, Utc};

use super::{
    error::{Fault, SharedStoreError},
    function::UserFunction,
    reply,
    server::{Check, Found, NewMarker, Pending, Record, Server, Watched},
};
use crate::verifier::replay::key::KEPT_AFTER_EXPIRY;

const CHECK_AND_ADD_ONE: &str = concat!(
    include_str!("marker.sql"),
    include_str!("check.sql"),
    include_str!("add_one.sql")
);
const CHECK_AND_ADD_MANY: &str = concat!(
    include_str!("marker.sql"),
    include_str!("check.sql"),
    include_str!("add_many.sql")
);
const RAISE_MARKER: &str = concat!(include_str!("marker.sql"), include_str!("raise_marker.sql"));
const SWEEP: &str = include_str!("sweep.sql");
const SET_UP: &str = include_str!("set_up.sql");

/// What the role needs on both tables.
const RIGHTS: &str = "SELECT INSERT DELETE";

pub(super) struct Postgres(pub(super) UserFunction<String>);

impl Postgres {
    async fn run(&self, sql: &'static str, argument: String) -> Result<String, SharedStoreError> {
        let question = || (SET_UP, RIGHTS.to_owned());
        let request = (sql, argument);
        self.0.send(request, question, Fault::PostgresSilent).await
    }
}

impl Server for Postgres {
    fn check_and_add<'a>(
        &'a self,
        check: &'a Check,
        records: &'a [Record<'a>],
    ) -> Pending<'a, Found> {
        let (oldest, newest) = match &check.watched {
            Some(Watched { oldest, newest }) => (oldest.as_str(), newest.as_str()),
            None => ("", ""),
        };
        let now = check.asked_at.timestamp_micros();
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
            Ok(reply::found(&reply, records.len())?)
        })
    }

    fn raise_marker(&self, marker: NewMarker) -> Pending<'_, ()> {
        let argument = marker.as_arguments().join("\n");
        Box::pin(async { Ok(reply::raised(&self.run(RAISE_MARKER, argument).await?)?) })
    }

    fn sweep(&self, now: DateTime<Utc>, most: usize) -> Pending<'_, bool> {
        let (now, margin) = (now.timestamp(), KEPT_AFTER_EXPIRY.num_seconds());
        Box::pin(async move {
            match self
                .run(SWEEP, format!("{now}\n{margin}\n{most}"))
                .await?
                .as_str()
            {
                "more-to-sweep" => Ok(true),
                "swept" => Ok(false),
                other => Err(reply::fault(other).into()),
            }
        })
    }
}
