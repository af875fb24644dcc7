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
