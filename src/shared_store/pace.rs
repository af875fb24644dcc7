//! How many records one request takes on.
//!
//! A fixed number would be too slow for a large backlog on one server, and would never finish in time
//! on another.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use chrono::TimeDelta;

const FIRST: usize = 100;
const MOST: usize = 5000;
/// Well within the two seconds that a statement may take.
const AIM_MS: usize = 700;

pub(super) struct Pace(AtomicUsize);

impl Default for Pace {
    fn default() -> Self {
        Self(AtomicUsize::new(FIRST))
    }
}

impl Pace {
    pub(super) fn records(&self) -> usize {
        self.0.load(Relaxed)
    }

    /// It never falls below the first number, as the time may be that of the network.
    pub(super) fn after_a_request_of(&self, time: TimeDelta) {
        let (records, ms) = (self.records(), time.num_milliseconds().try_into());
        let in_the_aim = records * AIM_MS / ms.unwrap_or(0).max(AIM_MS / 4);
        self.0
            .store(in_the_aim.clamp(records.min(FIRST), MOST), Relaxed);
    }

    /// Gives `false` if there cannot be fewer.
    pub(super) fn slow_down(&self) -> bool {
        let records = self.records();
        self.0.store(records.div_ceil(10), Relaxed);
        records > 1
    }

    /// For when there is no more to do. The server may be slower by the time of the next backlog.
    ///
    /// It never rises, as a sweep also finds nothing while another instance's is under way.
    pub(super) fn start_over(&self) {
        self.0.fetch_min(FIRST, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_grows_fourfold_at_most_and_settles_on_what_the_server_does_in_time() {
        let pace = Pace::default();
        for (ms, records) in [
            (0, 400),
            (10, 1600),
            (350, 3200),
            (1, 5000),
            (1400, 2500),
            (60_000, 100),
        ] {
            pace.after_a_request_of(TimeDelta::milliseconds(ms));
            assert_eq!(pace.records(), records, "after {ms} ms");
        }
    }

    #[test]
    fn starting_over_lowers_it_and_never_raises_it() {
        let pace = Pace::default();
        pace.after_a_request_of(TimeDelta::zero());
        pace.start_over();
        assert!(pace.records() == 100 && pace.slow_down());
        pace.start_over();
        assert_eq!(pace.records(), 10);
    }
}
