//! The timestamps of the used links whose records the memory store has dropped, for one school.
//!
//! Once a record is dropped, the store cannot tell whether a link with that timestamp was used, so
//! it must refuse every such link. It cannot rely on those links having expired: they become valid
//! again if the school's lifetime is raised, or the clock is set back.

const MAX_RANGES: usize = 32;

/// A set of timestamps, in whole seconds, stored as sorted ranges that do not overlap.
///
/// To stay small, the set joins neighbouring ranges, so it may contain timestamps that were never
/// added. That is safe, because it only makes the store refuse more links. No timestamp is lost.
#[derive(Default)]
pub(super) struct Forgotten(Vec<Range>);

#[derive(Clone, Copy)]
struct Range {
    first: i64,
    last: i64,
}

impl Forgotten {
    pub(super) fn contains(&self, second: i64) -> bool {
        self.find(second).is_ok()
    }

    pub(super) fn add(&mut self, second: i64, now: i64) {
        if let Err(index) = self.find(second) {
            let (first, last) = (second, second);
            self.0.insert(index, Range { first, last });
            if self.0.len() > MAX_RANGES {
                self.close_one_gap(now);
            }
        }
    }

    /// Returns `Ok` with the index of the range that contains `second`, or `Err` with the index at
    /// which to insert a new range.
    fn find(&self, second: i64) -> Result<usize, usize> {
        let index = self.0.partition_point(|range| range.last < second);
        match self.0.get(index) {
            Some(range) if range.first <= second => Ok(index),
            _ => Err(index),
        }
    }

    /// Joins two neighbouring ranges, so that links dated in the gap between them are refused too.
    ///
    /// It picks the gap that new links are least likely to fall in: one that is narrow, and far
    /// from `now`. The gap that contains `now` therefore stays open. If the clock has just jumped
    /// to a wrong time, the true time lies in the wide gap that it skipped, and that gap stays open
    /// too.
    fn close_one_gap(&mut self, now: i64) {
        let neighbours = self.0.iter().zip(self.0.iter().skip(1));
        let scores = neighbours.map(|(before, after)| {
            let width = after.first.abs_diff(before.last);
            let distance = now.abs_diff(now.clamp(before.last, after.first));
            distance / width
        });
        let Some((index, _)) = scores.enumerate().max_by_key(|&(_, score)| score) else {
            return;
        };
        let before = self.0.remove(index);
        if let Some(after) = self.0.get_mut(index) {
            after.first = before.first;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Forgotten, MAX_RANGES};

    fn holding(seconds: impl IntoIterator<Item = i64>, now: i64) -> Forgotten {
        let mut forgotten = Forgotten::default();
        for second in seconds {
            forgotten.add(second, now);
        }
        forgotten
    }

    /// The ranges that hold more than one second.
    fn joined(forgotten: &Forgotten) -> Vec<(i64, i64)> {
        let ranges = forgotten.0.iter().map(|range| (range.first, range.last));
        ranges.filter(|(first, last)| first != last).collect()
    }

    /// Returns 0, 100, … 3100, which make exactly `MAX_RANGES` ranges.
    fn hundreds() -> impl Iterator<Item = i64> {
        (0..32).map(|n| 100 * n)
    }

    #[test]
    fn a_few_seconds_are_held_exactly_in_any_order() {
        let forgotten = holding([5, -3, 9, 5, 6], 0);
        let held: Vec<_> = (-10..20).filter(|&s| forgotten.contains(s)).collect();
        assert_eq!(held, [-3, 5, 6, 9]);
        assert_eq!(joined(&holding(hundreds(), 4000)), []);
    }

    #[test]
    fn of_equal_gaps_the_one_furthest_from_now_is_closed() {
        let one_too_many = || hundreds().chain([3200]);
        assert_eq!(joined(&holding(one_too_many(), 3300)), [(0, 100)]);
        assert_eq!(joined(&holding(one_too_many(), -100)), [(3100, 3200)]);
    }

    #[test]
    fn a_narrow_gap_is_closed_before_a_wide_one_that_is_further_away() {
        let forgotten = holding(hundreds().chain([3002]), 4000);
        assert_eq!(joined(&forgotten), [(3000, 3002)]);
        let held: Vec<_> = (2990..3010).filter(|&s| forgotten.contains(s)).collect();
        assert_eq!(held, [3000, 3001, 3002]);
    }

    #[test]
    fn the_gap_that_holds_now_stays_open_however_narrow() {
        let forgotten = holding(hundreds().chain([3002]), 3001);
        assert!(!forgotten.contains(3001));
    }

    #[test]
    fn the_gap_that_a_wrong_clock_jumped_over_stays_open() {
        let next_day = 86_400;
        let during_the_fault = (0..500).map(|n| next_day + 7 * n);
        let forgotten = holding(hundreds().chain(during_the_fault), next_day + 3500);
        assert!((3101..next_day).all(|second| !forgotten.contains(second)));
    }

    #[test]
    fn no_second_is_ever_lost_and_the_size_stays_bounded() {
        let scattered = || (0..2000).map(|n| n * 7919 % 10_007 - 5000);
        let mut forgotten = Forgotten::default();
        for (second, now) in scattered().zip(scattered().rev()) {
            forgotten.add(second, now);
            assert!(forgotten.0.len() <= MAX_RANGES);
        }
        assert!(scattered().all(|second| forgotten.contains(second)));
    }
}
