//! *Future-dated links*: links whose timestamps were still in the future when this instance
//! accepted them, because the school's clock is fast.
//!
//! After data loss, the store refuses links dated before the new marker (the date since which the
//! server has lost no record). Suppose that a link dated 12:01 is used at 12:00:00, and its record
//! is lost at 12:00:30. The link is dated after the new marker, so it would work again.
//!
//! To prevent that, the instance holds each such link in memory until its date has passed. It
//! inserts the link's record again whenever the marker changes.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};

use crate::ReplayKey;

/// A counter that rises whenever an instance detects data loss, or sees a new marker (the date
/// since which the server has lost no record). A record from an earlier generation may be lost.
pub(super) type Generation = u64;

/// The maximum number of links to hold, which limits memory use. If you change it, also change the
/// message of `ErrorKind::TooManyFutureDated`.
const MAX_HELD: usize = 1_000_000;

/// An in-memory list of used links that were dated in the future when they were accepted.
///
/// After data loss, the store refuses every link dated before the loss. A link in this list may be
/// dated after the loss, so that rule would not stop a second use. The list lets this instance
/// refuse such a link, and insert its record again.
#[derive(Default)]
pub(super) struct FutureDatedLinks {
    /// The links, sorted by date. Each is stored with the [`Generation`] in which its record was
    /// last known to exist. If the generation has risen since then, the record may have been lost.
    held: BTreeMap<(DateTime<Utc>, String), (ReplayKey, Generation)>,
    /// The [`Generation`] and the time of the last request that found no data loss. Any future loss
    /// comes after this time, so links dated up to this time will then be refused by date alone.
    last_trusted: Option<(Generation, DateTime<Utc>)>,
}

impl FutureDatedLinks {
    /// Adds an accepted link to the list. `generation` is the [`Generation`] in which its record
    /// was written.
    ///
    /// A link whose date has already passed is normally left out. If its record is lost later, the
    /// link will be refused anyway, because it is dated before the loss.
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

    /// Notes that a request in `generation` found no data loss at the time `at`.
    ///
    /// Then drops the links that no longer need to be held: those whose records have expired, and
    /// those whose dates have passed (see [`Self::is_covered`]).
    pub(super) fn note_trusted(&mut self, generation: Generation, at: DateTime<Utc>) {
        self.last_trusted = Some((generation, at));
        while let Some((key, written_under)) = self.held.values().next()
            && (self.is_covered(key, *written_under) || key.keep_until() < at)
        {
            self.held.pop_first();
        }
    }

    /// Returns the links whose records were written in a [`Generation`] before `generation`. The
    /// server may have lost those records since they were written.
    ///
    /// The link with the latest date comes first. It is the most likely to be dated after the loss,
    /// and therefore the most likely to work a second time.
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

    /// Whether this link need not be held in memory. That is so when its record exists now, and any
    /// future data loss would come after its date, so that the link would be refused by date alone.
    ///
    /// Both conditions are tested against the last request that found no data loss:
    ///
    /// - the link's date had passed by the time of that request;
    /// - the link's record was written in the same [`Generation`] as that request, which means that
    ///   no loss was detected in between.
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
