//! The rule: refuse a link that is older than the store's memory.
//!
//! The server holds a *marker*, which says from which second it has lost no record. Most losses
//! destroy the marker. Others take away a record that an instance watches. Whoever notices either
//! raises the marker, and that tells the other instances.

use std::sync::{Mutex, MutexGuard, PoisonError};

use chrono::{DateTime, TimeDelta, Utc};

use super::{
    ahead::Generation,
    error::{Fault, SharedStoreError},
    seen::{Seen, Verdict},
    server::{Record, Server},
};
use crate::{ReplayKey, verifier::replay::key::ASKABLE_AFTER_EXPIRY};

/// A record is kept as if its link lasted at least this long, so that instances may differ on a
/// school's lifetime.
const SHORTEST_LIFETIME: TimeDelta = TimeDelta::hours(1);
/// One to notice a loss, one to read the new marker, and two for races with other calls.
const MOST_CHECKS: usize = 4;
/// With a second between tendings, an outage then shows within six seconds.
const LONGEST_TENDING: TimeDelta = TimeDelta::seconds(4);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Answer {
    FirstUse,
    Used,
    Forgotten,
}

pub(super) struct Rule {
    server: Box<dyn Server>,
    clock: Box<dyn Fn() -> DateTime<Utc> + Send + Sync>,
    seen: Mutex<Seen>,
    tending: Mutex<Tending>,
}

#[derive(Clone, Copy, Default)]
struct Tending {
    has_worked: bool,
    waits_since: Option<DateTime<Utc>>,
}

/// What a check found once the marker was sound.
struct Settled {
    remembers_from: DateTime<Utc>,
    generation: Generation,
    was_added: bool,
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
            tending: Mutex::default(),
        }
    }

    pub(super) async fn answer(&self, key: &ReplayKey) -> Result<Answer, SharedStoreError> {
        let Some(record) = record_of(key, self.now()) else {
            return Ok(Answer::Forgotten);
        };
        if key.issued_at() > record.made_at && self.seen().ahead.is_full() {
            return Err(Fault::TooManyAhead.into());
        }
        let Some(settled) = self.settle(Some(&record)).await? else {
            return Ok(Answer::Forgotten);
        };
        // The call that meets a loss trusts no date, as a fast school may have dated its link ahead.
        if settled.met_a_loss || key.issued_at() < settled.remembers_from {
            return Ok(Answer::Forgotten);
        }
        if !settled.was_added {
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
        seen.watch.add(record.key.clone());
        seen.ahead.hold(record.key, settled.generation);
        Ok(Answer::FirstUse)
    }

    pub(super) async fn tend(&self) -> Result<DateTime<Utc>, SharedStoreError> {
        lock(&self.tending).waits_since.get_or_insert(self.now());
        let outcome = self.check_and_sweep().await;
        *lock(&self.tending) = Tending {
            has_worked: outcome.is_ok(),
            waits_since: None,
        };
        outcome
    }

    pub(super) fn is_ready(&self) -> bool {
        let (now, tending) = (self.now(), *lock(&self.tending));
        let is_overdue = tending
            .waits_since
            .is_some_and(|since| now - since >= LONGEST_TENDING);
        let remembers_from = self.seen().remembers_from();
        tending.has_worked && !is_overdue && remembers_from.is_some_and(|time| time <= now)
    }

    async fn check_and_sweep(&self) -> Result<DateTime<Utc>, SharedStoreError> {
        let settled = self.settle(None).await?.ok_or(Fault::MarkerDoesNotStay)?;
        // A long backlog is no outage.
        lock(&self.tending).waits_since = None;
        let perhaps_lost = self.seen().ahead.written_before(settled.generation);
        for key in perhaps_lost {
            self.write_again(&key).await?;
        }
        self.server.sweep(self.now()).await?;
        Ok(settled.remembers_from)
    }

    async fn write_again(&self, key: &ReplayKey) -> Result<(), SharedStoreError> {
        let Some(record) = record_of(key, self.now()) else {
            return Ok(());
        };
        let settled = self
            .settle(Some(&record))
            .await?
            .ok_or(Fault::MarkerDoesNotStay)?;
        let mut seen = self.seen();
        seen.ahead.renew(key, settled.generation);
        if settled.was_added {
            seen.watch.add(record.key);
        }
        Ok(())
    }

    /// Checks the server, and raises its marker, until the marker is sound. `None` if it never is.
    /// A marker is trusted only when it has been read, even one that this call wrote.
    async fn settle(&self, record: Option<&Record>) -> Result<Option<Settled>, SharedStoreError> {
        let mut met_a_loss = false;
        for _ in 0..MOST_CHECKS {
            let question = self.seen().question(self.now());
            let watched = question.watched.as_ref();
            let found = self.server.check_and_add(watched, record).await?;
            let verdict = self.seen().learn(&question, &found, self.now());
            match verdict {
                Verdict::Sound {
                    remembers_from,
                    generation,
                } => {
                    return Ok(Some(Settled {
                        remembers_from,
                        generation,
                        was_added: found.was_added,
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

    fn now(&self) -> DateTime<Utc> {
        (self.clock)()
    }

    pub(super) fn seen(&self) -> MutexGuard<'_, Seen> {
        lock(&self.seen)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// `None` if the link is so old that its record may be gone.
fn record_of(key: &ReplayKey, now: DateTime<Utc>) -> Option<Record> {
    key.time_to_live_at(now)?;
    let kept = key.lasting_at_least(SHORTEST_LIFETIME);
    Some(Record {
        time_to_live: kept.time_to_live_at(now)?,
        key: kept,
        deadline: key.link_expires_at().timestamp() + ASKABLE_AFTER_EXPIRY.num_seconds(),
        made_at: now,
    })
}
