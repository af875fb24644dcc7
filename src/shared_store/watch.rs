//! The records of its own that an instance checks on, to see a loss that leaves the marker whole.
//!
//! A restore takes all that came after some moment, and so the newest live record. A `DELETE` under
//! traffic takes all that came before some moment, and so the oldest.

use std::collections::VecDeque;

use chrono::{DateTime, Utc};

use super::server::Watched;
use crate::ReplayKey;

/// Records do not expire in the order in which they were written, so it keeps each that could one
/// day be at an end. Both lists are in the order of writing. No two records in a list expire in the
/// same second, so each holds at most one for every second of the longest lifetime.
#[derive(Default)]
pub(super) struct Watch {
    /// Each outlives all that were written before it.
    oldest_in_turn: VecDeque<ReplayKey>,
    /// Each outlives all that were written after it.
    newest_in_turn: Vec<ReplayKey>,
    /// The Unix time as of the last reply, which may be later than our own clock says.
    second: i64,
}

impl Watch {
    pub(super) fn add(&mut self, record: ReplayKey) {
        let expires = expiry(&record);
        if expires <= self.second {
            return;
        }
        if self
            .oldest_in_turn
            .back()
            .is_none_or(|last| expiry(last) < expires)
        {
            self.oldest_in_turn.push_back(record.clone());
        }
        self.drop_newest_until(expires);
        self.newest_in_turn.push(record);
    }

    pub(super) fn drop_expired(&mut self, now: DateTime<Utc>) {
        while self
            .oldest_in_turn
            .front()
            .is_some_and(|key| has_expired(key, now))
        {
            self.oldest_in_turn.pop_front();
        }
        self.second = now.timestamp();
        self.drop_newest_until(self.second);
    }

    /// It only passes over those that have expired, as `now` may be from a clock that is far off.
    pub(super) fn ends(&self, now: DateTime<Utc>) -> Option<Watched> {
        let is_live = |key: &&ReplayKey| !has_expired(key, now);
        Some(Watched {
            oldest: self.oldest_in_turn.iter().find(is_live)?.clone(),
            newest: self.newest_in_turn.iter().rfind(is_live)?.clone(),
        })
    }

    fn drop_newest_until(&mut self, second: i64) {
        while self
            .newest_in_turn
            .last()
            .is_some_and(|key| expiry(key) <= second)
        {
            self.newest_in_turn.pop();
        }
    }
}

impl Watched {
    pub(super) fn has_an_expired_record(&self, now: DateTime<Utc>) -> bool {
        has_expired(&self.oldest, now) || has_expired(&self.newest, now)
    }
}

/// From then on, a user's own clean-up may delete its row.
fn has_expired(key: &ReplayKey, now: DateTime<Utc>) -> bool {
    expiry(key) <= now.timestamp()
}

/// A row has whole seconds.
fn expiry(key: &ReplayKey) -> i64 {
    key.keep_until().timestamp()
}

#[cfg(test)]
mod tests {
    use super::{
        super::tests::world::{seconds, sign_on},
        *,
    };

    #[test]
    fn its_ends_are_those_of_all_live_records_and_it_holds_few_of_them() {
        const LONGEST: usize = 20;
        let (mut watch, mut live) = (Watch::default(), Vec::new());
        let (mut random, mut now) = (fastrand::Rng::with_seed(1), DateTime::UNIX_EPOCH);
        for student in 0..5000 {
            // Only a lifetime of over four hours decides when a record expires.
            let lifetime = 14_400 + random.u64(1..=LONGEST as u64);
            let record = sign_on(student, now - seconds(14_400), lifetime).replay_key();
            watch.add(record.clone());
            live.push(record);
            if random.u8(0..20) == 0 {
                now += seconds(random.i64(1..12));
            }
            live.retain(|record| record.link_expires_at() > now);

            let ends = watch.ends(now).map(|ends| (ends.oldest, ends.newest));
            assert_eq!(ends, live.first().cloned().zip(live.last().cloned()));
            watch.drop_expired(now);
            assert!(watch.oldest_in_turn.len().max(watch.newest_in_turn.len()) <= LONGEST);
        }
    }
}
