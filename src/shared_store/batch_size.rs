//! How many records one request writes or deletes.
//!
//! No fixed number suits every server: a small batch is too slow for a large backlog, and a large
//! one times out on a slow server. So the size grows after each full batch that succeeds, and
//! shrinks after each failure. How long a request took is ignored, because a slow network would
//! look like a slow server.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const INITIAL_SIZE: usize = 100;
const MAX_SIZE: usize = 5000;

/// The number of records for the next request.
pub(super) struct BatchSize(AtomicUsize);

impl Default for BatchSize {
    fn default() -> Self {
        Self(AtomicUsize::new(INITIAL_SIZE))
    }
}

impl BatchSize {
    pub(super) fn get(&self) -> usize {
        self.0.load(Relaxed)
    }

    pub(super) fn grow(&self) {
        self.0.store(MAX_SIZE.min(self.get() * 4), Relaxed);
    }

    /// Returns `false` if the size was already one record, and so cannot shrink.
    pub(super) fn shrink(&self) -> bool {
        let size = self.get();
        self.0.store(size.div_ceil(10), Relaxed);
        size > 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_size_grows_to_5000_and_shrinks_to_one() {
        let batch = BatchSize::default();
        for size in [400, 1600, 5000, 5000] {
            batch.grow();
            assert_eq!(batch.get(), size);
        }
        for (has_shrunk, size) in [(true, 500), (true, 50), (true, 5), (true, 1), (false, 1)] {
            assert_eq!((batch.shrink(), batch.get()), (has_shrunk, size));
        }
    }
}
