//! The links that an instance accepted before their date, because the school's clock is fast.
//!
//! After data loss, the store refuses links dated before the new marker (the date since which the
//! server has lost no record). A future-dated link may be dated after that marker, and would then
//! work again. So the instance holds each such link in memory until its date has passed, and writes
//! its record again whenever the marker changes.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};

use crate::ReplayKey;

/// A counter that rises whenever an instance detects data loss, or sees a new marker (the date
/// since which the server has lost no record). A record from an earlier generation may be lost.
pub(super) type Generation = u64;

/// Bounds the memory in use. The message of `ErrorKind::TooManyFutureDated` states this number.
const MAX_HELD: usize = 1_000_000;

/// The accepted links that could work again after data loss, because their dates may be later than
/// the loss.
#[derive(Default)]
pub(super) struct FutureDatedLinks {
    /// Sorted by date. Each link has the [`Generation`] in which its record was last known to
    /// exist.
    held: BTreeMap<(DateTime<Utc>, String), (ReplayKey, Generation)>,
    /// The [`Generation`] and the time of the last check that found no data loss. After the next
    /// loss, every link dated up to this time will be refused.
    last_trusted: Option<(Generation, DateTime<Utc>)>,
}

impl FutureDatedLinks {
    /// Holds an accepted link, unless its date alone would get it refused after the next data loss.
    /// `generation` is the [`Generation`] in which its record was written.
    pub(super) fn hold(&mut self, key: ReplayKey, generation: Generation) {
        if !self.is_covered(&key, generation) {
            self.held.insert(map_key(&key), (key, generation));
        }
    }

    pub(super) fn holds(&self, key: &ReplayKey) -> bool {
        !self.held.is_empty() && self.held.contains_key(&map_key(key))
    }

    pub(super) fn is_full(&self) -> bool {
        self.held.len() >= MAX_HELD
    }

    /// Notes that a check in `generation` found no data loss at the time `at`. Drops the links
    /// whose dates would get them refused after any later loss, and those whose records have
    /// expired.
    pub(super) fn note_trusted(&mut self, generation: Generation, at: DateTime<Utc>) {
        self.last_trusted = Some((generation, at));
        while let Some((key, written_under)) = self.held.values().next()
            && (self.is_covered(key, *written_under) || key.keep_until() < at)
        {
            self.held.pop_first();
        }
    }

    /// Returns the links whose records were written in an earlier [`Generation`], and so may have
    /// been lost. The latest link comes first, because it is the most likely to be dated after the
    /// loss, and so to work again.
    pub(super) fn written_before(&self, generation: Generation) -> Vec<ReplayKey> {
        let latest_first = self.held.values().rev();
        let earlier = latest_first.filter(|(_, written_under)| *written_under < generation);
        earlier.map(|(key, _)| key.clone()).collect()
    }

    /// Notes that the link's record has been written again, in `generation`.
    pub(super) fn renew(&mut self, key: &ReplayKey, generation: Generation) {
        if let Some((_, written_under)) = self.held.get_mut(&map_key(key)) {
            *written_under = generation;
        }
    }

    /// Holds `count` copies of one link, which is far quicker than making that many links.
    #[cfg(test)]
    pub(super) fn hold_copies(&mut self, key: &ReplayKey, count: usize) {
        let copy = |number: usize| ((key.issued_at(), number.to_string()), (key.clone(), 0));
        self.held.extend((0..count).map(copy));
    }

    /// Whether this link is safe to forget, because its date would get it refused after the next
    /// data loss. Both of these must be true of the last check that found no data loss:
    ///
    /// - the link's date had passed by the time of that check;
    /// - the link's record was written in the same [`Generation`] as that check, so it is not lost.
    fn is_covered(&self, key: &ReplayKey, written_under: Generation) -> bool {
        self.last_trusted.is_some_and(|(generation, time)| {
            written_under == generation && key.issued_at() <= time
        })
    }
}

/// The link's key in `held`. The date comes first, so that the map is sorted by date.
fn map_key(key: &ReplayKey) -> (DateTime<Utc>, String) {
    (key.issued_at(), key.as_str().to_owned())
}

#[cfg(test)]
mod tests {
    use super::{
        super::tests::world::{seconds, sign_on},
        *,
    };

    #[test]
    fn a_link_is_held_until_its_date_has_come_under_the_marker_that_it_was_written_under() {
        let start = DateTime::UNIX_EPOCH;
        let [on_time, soon, later] =
            [0, 5, 9].map(|ahead| sign_on(1, start + seconds(ahead), 300).replay_key());
        let mut links = FutureDatedLinks::default();
        links.note_trusted(1, start);
        for key in [&on_time, &soon, &later] {
            links.hold(key.clone(), 1);
        }
        assert!(!links.holds(&on_time) && links.holds(&soon) && !links.is_full());
        assert_eq!(links.written_before(1), []);

        links.note_trusted(1, start + seconds(5));
        links.note_trusted(2, start + seconds(14_409));
        assert_eq!(links.written_before(2), [later]);
        links.note_trusted(2, start + seconds(14_410));
        assert!(links.held.is_empty());
    }
}
