//! The rule: refuse a link that is older than the store's memory.
//!
//! The server holds a *marker*, which says from which second it has lost no record. Most losses
//! destroy the marker. Others take away a record that an instance watches. Whoever notices either
//! raises the marker, and that tells the other instances.

use std::sync::{Mutex, MutexGuard, PoisonError};

use chrono::{DateTime, Utc};

use super::{
    ahead::Generation,
    clocks::Clocks,
    error::{Fault, SharedStoreError},
    pace::Pace,
    seen::{Seen, Verdict},
    server::{Record, Server},
};
use crate::ReplayKey;

/// One to notice a loss, one to read the new marker, and two for races with other calls.
const MOST_CHECKS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Answer {
    FirstUse,
    Used,
    Forgotten,
}

pub(super) struct Rule {
    pub(super) server: Box<dyn Server>,
    clock: Box<dyn Fn() -> DateTime<Utc> + Send + Sync>,
    seen: Mutex<Seen>,
    pub(super) writing: Pace,
    pub(super) sweeping: Pace,
}

/// What a check found once the marker was sound.
pub(super) struct Settled {
    pub(super) remembers_from: DateTime<Utc>,
    pub(super) generation: Generation,
    /// For each record.
    pub(super) added: Vec<bool>,
    met_a_loss: bool,
}

impl Rule {
    pub(super) fn new(
        server: impl Server + 'static,
        clock: impl Fn() -> DateTime<Utc> + Send + Sync + 'static,
    ) -> Self {
        Self {
            server: Box::new(server),
            clock: Box::new(clock),
            seen: Mutex::default(),
            writing: Pace::default(),
            sweeping: Pace::default(),
        }
    }

    pub(super) async fn answer(&self, key: &ReplayKey) -> Result<Answer, SharedStoreError> {
        let now = self.now();
        let Some(time_to_live) = key.time_to_live_at(now) else {
            return Ok(Answer::Forgotten);
        };
        if key.issued_at() > now && self.seen().ahead.is_full() {
            return Err(Fault::TooManyAhead.into());
        }
        let record = Record { key, time_to_live };
        let Some(settled) = self.settle(&[record]).await? else {
            return Ok(Answer::Forgotten);
        };
        // The call that meets a loss trusts no date, as a fast school may have dated its link ahead.
        if settled.met_a_loss || key.issued_at() < settled.remembers_from {
            return Ok(Answer::Forgotten);
        }
        if settled.added != [true] {
            return Ok(Answer::Used);
        }
        // The request may have been so slow that an earlier record has expired meanwhile.
        if key.time_to_live_at(self.now()).is_none() {
            return Ok(Answer::Forgotten);
        }
        let mut seen = self.seen();
        // Its record was lost, and tending has yet to write it again.
        if seen.ahead.holds(key) {
            return Ok(Answer::Used);
        }
        seen.watch.add(key.clone());
        seen.ahead.hold(key.clone(), settled.generation);
        seen.readiness.last_link_ahead = Some(key.issued_at() - now);
        Ok(Answer::FirstUse)
    }

    pub(super) fn is_ready(&self) -> bool {
        let now = self.now();
        self.seen().is_ready(now)
    }

    /// Checks the server, and raises its marker, until the marker is sound. `None` if it never is.
    /// A marker is trusted only when it has been read, even one that this call wrote.
    pub(super) async fn settle(
        &self,
        records: &[Record<'_>],
    ) -> Result<Option<Settled>, SharedStoreError> {
        let mut met_a_loss = false;
        for _ in 0..MOST_CHECKS {
            let question = self.seen().question(self.now());
            let found = self.server.check_and_add(&question.check, records).await?;
            let clocks = Clocks {
                asked_at: question.check.asked_at,
                server: found.server_time,
                replied_at: self.now(),
            };
            self.seen().note_server_time(clocks.server);
            clocks.check()?;
            let verdict = self.seen().learn(&question, &found, clocks);
            match verdict {
                Verdict::Sound {
                    remembers_from,
                    generation,
                } => {
                    return Ok(Some(Settled {
                        remembers_from,
                        generation,
                        added: found.added,
                        met_a_loss,
                    }));
                }
                Verdict::Loss(to_write) => {
                    met_a_loss = true;
                    if let Some(marker) = to_write {
                        self.server.raise_marker(marker).await?;
                    }
                }
                Verdict::AskAgain => {}
            }
        }
        Ok(None)
    }

    pub(super) fn now(&self) -> DateTime<Utc> {
        (self.clock)()
    }

    pub(super) fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
