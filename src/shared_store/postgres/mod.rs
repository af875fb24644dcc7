//! The requests to PostgreSQL, and its replies.
//!
//! A statement has one parameter, with a value on each line. A replay key has no control
//! characters, so it needs no escaping. An empty line means "none".

use chrono::{DateTime, Utc};

use super::{
    error::{Fault, SharedStoreError},
    function::UserFunction,
    reply,
    server::{Found, NewMarker, Pending, Record, Server, Watched},
};
use crate::verifier::replay::key::KEPT_AFTER_EXPIRY;

const CHECK_AND_ADD: &str = concat!(
    include_str!("marker.sql"),
    include_str!("check_and_add.sql")
);
const RAISE_MARKER: &str = concat!(include_str!("marker.sql"), include_str!("raise_marker.sql"));
const SWEEP: &str = include_str!("sweep.sql");
const SET_UP: &str = include_str!("set_up.sql");

/// What the role needs on both tables.
const RIGHTS: &str = "SELECT INSERT DELETE";
/// So that a long backlog cannot keep `tend` from noticing a loss.
const MOST_BATCHES: usize = 20;
/// With a clock so far ahead, even a new link of the default lifetime is too late.
const SECONDS_AHEAD_THAT_STOP_EVERY_LINK: i64 = 600;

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
        watched: Option<&'a Watched>,
        record: Option<&'a Record>,
    ) -> Pending<'a, Found> {
        let (oldest, newest) = match watched {
            Some(Watched { oldest, newest }) => (oldest.as_str(), newest.as_str()),
            None => ("", ""),
        };
        let argument = match record {
            Some(Record { key, deadline, .. }) => {
                let (text, keep_until) = (key.as_str(), key.link_expires_at().timestamp());
                format!("{oldest}\n{newest}\n{text}\n{keep_until}\n{deadline}")
            }
            None => format!("{oldest}\n{newest}\n\n0\n0"),
        };
        Box::pin(async move {
            let reply = self.run(CHECK_AND_ADD, argument).await?;
            if let (Some(record), Some(time)) = (record, reply.strip_prefix("too-late ")) {
                return Err(Fault::ClockAhead(seconds_ahead(time, record.made_at)?).into());
            }
            Ok(reply::found(&reply)?)
        })
    }

    fn raise_marker(&self, marker: NewMarker) -> Pending<'_, ()> {
        let argument = marker.as_arguments().join("\n");
        Box::pin(async { Ok(reply::raised(&self.run(RAISE_MARKER, argument).await?)?) })
    }

    fn sweep(&self, now: DateTime<Utc>) -> Pending<'_, ()> {
        let argument = format!("{}\n{}", now.timestamp(), KEPT_AFTER_EXPIRY.num_seconds());
        Box::pin(async move {
            for _ in 0..MOST_BATCHES {
                let reply = self.run(SWEEP, argument.clone()).await?;
                match reply::words(&reply)[..] {
                    ["more-to-sweep", _] => {}
                    ["swept", time] => return Ok(check_clock(time, now)?),
                    _ => return Err(reply::fault(&reply).into()),
                }
            }
            Ok(())
        })
    }
}

fn check_clock(server_time: &str, now: DateTime<Utc>) -> Result<(), Fault> {
    let ahead = seconds_ahead(server_time, now)?;
    if ahead >= SECONDS_AHEAD_THAT_STOP_EVERY_LINK {
        return Err(Fault::ClockAhead(ahead));
    }
    Ok(())
}

fn seconds_ahead(server_time: &str, now: DateTime<Utc>) -> Result<i64, Fault> {
    Ok(reply::number(server_time)?.saturating_sub(now.timestamp()))
}
