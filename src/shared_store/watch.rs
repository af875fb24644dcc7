//! The records of its own that an instance checks on, to see a loss that leaves the marker whole.
//!
//! A restore takes all that came after some moment, and so the newest record. A `DELETE` under
//! traffic takes all that came before some moment, and so the oldest.

use std::collections::VecDeque;

use chrono::{DateTime, Utc};

use super::server::Watched;
use crate::ReplayKey;

/// In the order in which they were written: each record that will one day be the oldest live one,
/// and then the newest. So it holds at most one for each second of the longest lifetime.
#[derive(Default)]
pub(super) struct Watch(VecDeque<ReplayKey>);

impl Watch {
    pub(super) fn add(&mut self, record: ReplayKey) {
        let mut latest = self.0.iter().rev().map(|key| key.keep_until().timestamp());
        if let (Some(newest), Some(the_one_before)) = (latest.next(), latest.next())
            && newest <= the_one_before
        {
            // It will not outlive an older record, so it will never be the oldest.
            self.0.pop_back();
        }
        self.0.push_back(record);
    }

    pub(super) fn drop_expired(&mut self, now: DateTime<Utc>) {
        if self.0.back().is_some_and(|key| has_expired(key, now)) {
            self.0.pop_back();
        }
        while self.0.front().is_some_and(|key| has_expired(key, now)) {
            self.0.pop_front();
        }
    }

    pub(super) fn ends(&self) -> Option<Watched> {
        Some(Watched {
            oldest: self.0.front()?.clone(),
            newest: self.0.back()?.clone(),
        })
    }
}

impl Watched {
    pub(super) fn has_an_expired_record(&self, now: DateTime<Utc>) -> bool {
        has_expired(&self.oldest, now) || has_expired(&self.newest, now)
    }
}

/// From then on, a user's own clean-up may delete its row, which has whole seconds.
fn has_expired(key: &ReplayKey, now: DateTime<Utc>) -> bool {
    key.keep_until().timestamp() <= now.timestamp()
}
