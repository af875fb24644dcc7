//! The links that an instance accepted ahead of their date, as a school with a fast clock makes them.
//!
//! A marker refuses the links dated before a loss, and these may be dated after it. So the instance
//! holds each until its date has come, and writes its record again under each new marker.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};

use crate::ReplayKey;

/// Counts the markers that an instance has seen, and their losses.
pub(super) type Generation = u64;

const MOST_HELD: usize = 1_000_000;

#[derive(Default)]
pub(super) struct Ahead {
    /// By date, each with the generation under which its record was last known to be there.
    held: BTreeMap<(DateTime<Utc>, String), (ReplayKey, Generation)>,
    /// The marker of this generation was still sound at this time, so the next will be dated later.
    sound_until: Option<(Generation, DateTime<Utc>)>,
}

impl Ahead {
    /// For a link whose record is there under `generation`.
    pub(super) fn hold(&mut self, key: ReplayKey, generation: Generation) {
        if !self.is_covered(&key, generation) {
            self.held.insert(place_of(&key), (key, generation));
        }
    }

    pub(super) fn holds(&self, key: &ReplayKey) -> bool {
        !self.held.is_empty() && self.held.contains_key(&place_of(key))
    }

    pub(super) fn is_full(&self) -> bool {
        self.held.len() >= MOST_HELD
    }

    /// Lets go of the links that any later marker will refuse.
    pub(super) fn found_sound(&mut self, generation: Generation, at: DateTime<Utc>) {
        self.sound_until = Some((generation, at));
        while let Some((key, written_under)) = self.held.values().next()
            && (self.is_covered(key, *written_under) || key.keep_until() < at)
        {
            self.held.pop_first();
        }
    }

    /// Those whose records may have been lost. The latest is first, as the new marker is the least
    /// likely to refuse it.
    pub(super) fn written_before(&self, generation: Generation) -> Vec<ReplayKey> {
        let earlier = self
            .held
            .values()
            .rev()
            .filter(|(_, written_under)| *written_under < generation);
        earlier.map(|(key, _)| key.clone()).collect()
    }

    /// For a link whose record has been written again.
    pub(super) fn renew(&mut self, key: &ReplayKey, generation: Generation) {
        if let Some((_, written_under)) = self.held.get_mut(&place_of(key)) {
            *written_under = generation;
        }
    }

    /// Far quicker than making that many links.
    #[cfg(test)]
    pub(super) fn hold_copies(&mut self, key: &ReplayKey, count: usize) {
        let place = |number: usize| (key.issued_at(), number.to_string());
        self.held
            .extend((0..count).map(|number| (place(number), (key.clone(), 0))));
    }

    fn is_covered(&self, key: &ReplayKey, written_under: Generation) -> bool {
        self.sound_until.is_some_and(|(generation, time)| {
            written_under == generation && key.issued_at() <= time
        })
    }
}

fn place_of(key: &ReplayKey) -> (DateTime<Utc>, String) {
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
        let [on_time, early, earlier] =
            [0, 5, 9].map(|ahead| sign_on(1, start + seconds(ahead), 300).replay_key());
        let mut ahead = Ahead::default();
        ahead.found_sound(1, start);
        for key in [&on_time, &early, &earlier] {
            ahead.hold(key.clone(), 1);
        }
        assert!(!ahead.holds(&on_time) && ahead.holds(&early) && !ahead.is_full());
        assert_eq!(ahead.written_before(1), []);

        ahead.found_sound(1, start + seconds(5));
        ahead.found_sound(2, start + seconds(14_409));
        assert_eq!(ahead.written_before(2), [earlier]);
        ahead.found_sound(2, start + seconds(14_410));
        assert!(ahead.held.is_empty());
    }
}
