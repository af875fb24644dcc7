//! Detects data loss by checking that two records of used links, the *sentinels*, still exist. This
//! catches losses that the server's marker (the date since which it has lost no record) does not
//! reveal.
//!
//! The sentinels are the oldest and the newest unexpired record that this instance wrote. Each
//! detects a different kind of loss:
//!
//! - A restore from a backup loses every record written after the backup, including the newest.
//! - A `DELETE` loses every record written before it ran, including the oldest. The newest may have
//!   been written after the `DELETE`, and so may still exist.

use std::collections::VecDeque;

use chrono::{DateTime, Utc};

use super::server::SentinelPair;
use crate::ReplayKey;

/// Tracks the sentinels: the oldest and the newest unexpired record that this instance wrote.
///
/// When a sentinel expires, another record takes its place. Records do not expire in the order in
/// which they were written, so each sentinel needs a list of candidates. Both lists are in the
/// order of writing.
///
/// The lists stay small. No two records in a list expire in the same second, so a list holds at
/// most one record for each second of the longest link lifetime.
#[derive(Default)]
pub(super) struct SentinelRecords {
    /// The records that will in turn be the oldest unexpired one. A record is listed only if it
    /// expires later than every record written before it.
    oldest: VecDeque<ReplayKey>,
    /// The records that may in turn be the newest unexpired one. A record stays listed only if it
    /// expires later than every record written after it.
    newest: Vec<ReplayKey>,
    /// The Unix time of the last reply, by our clock or the server's, whichever was ahead. `add`
    /// ignores a record that had expired by then.
    second: i64,
}

impl SentinelRecords {
    /// Notes a record that this instance has just written.
    pub(super) fn add(&mut self, record: ReplayKey) {
        let expires = expiry(&record);
        if expires <= self.second {
            return;
        }
        if self.oldest.back().is_none_or(|last| expiry(last) < expires) {
            self.oldest.push_back(record.clone());
        }
        self.drop_newest_until(expires);
        self.newest.push(record);
    }

    pub(super) fn drop_expired(&mut self, now: DateTime<Utc>) {
        while self.oldest.front().is_some_and(|key| has_expired(key, now)) {
            self.oldest.pop_front();
        }
        self.second = now.timestamp();
        self.drop_newest_until(self.second);
    }

    /// Returns the oldest and the newest record that is unexpired at `now`, or `None` if every
    /// record has expired. Expired records are skipped but not dropped, because `now` may come from
    /// a clock that is badly wrong.
    pub(super) fn pair(&self, now: DateTime<Utc>) -> Option<SentinelPair> {
        let is_live = |key: &&ReplayKey| !has_expired(key, now);
        Some(SentinelPair {
            oldest: self.oldest.iter().find(is_live)?.clone(),
            newest: self.newest.iter().rfind(is_live)?.clone(),
        })
    }

    /// Drops the candidates for the newest sentinel that expire at or before the Unix time
    /// `second`.
    fn drop_newest_until(&mut self, second: i64) {
        while self.newest.last().is_some_and(|key| expiry(key) <= second) {
            self.newest.pop();
        }
    }
}

impl SentinelPair {
    pub(super) fn either_has_expired(&self, now: DateTime<Utc>) -> bool {
        has_expired(&self.oldest, now) || has_expired(&self.newest, now)
    }
}

/// Whether the record has reached its `keep_until`, the time until which it must be kept. After
/// that, an operator's own clean-up job may delete the row, so its absence does not show data loss.
fn has_expired(key: &ReplayKey, now: DateTime<Utc>) -> bool {
    expiry(key) <= now.timestamp()
}

/// The record's `keep_until` as a Unix time. It is in whole seconds, to match what PostgreSQL
/// holds.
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
    fn the_sentinels_are_the_oldest_and_newest_live_records_and_few_candidates_are_kept() {
        const MAX_EXTRA_SECS: usize = 20;
        let (mut sentinels, mut live) = (SentinelRecords::default(), Vec::new());
        let (mut random, mut now) = (fastrand::Rng::with_seed(1), DateTime::UNIX_EPOCH);
        for student in 0..5000 {
            // Only a lifetime of over four hours decides when a record expires.
            let lifetime = 14_400 + random.u64(1..=MAX_EXTRA_SECS as u64);
            let record = sign_on(student, now - seconds(14_400), lifetime).replay_key();
            sentinels.add(record.clone());
            live.push(record);
            if random.u8(0..20) == 0 {
                now += seconds(random.i64(1..12));
            }
            live.retain(|record| record.link_expires_at() > now);

            let pair = sentinels.pair(now).map(|pair| (pair.oldest, pair.newest));
            assert_eq!(pair, live.first().cloned().zip(live.last().cloned()));
            sentinels.drop_expired(now);
            assert!(sentinels.oldest.len().max(sentinels.newest.len()) <= MAX_EXTRA_SECS);
        }
    }
}
