//! The rule that both shared stores keep: refuse a link that is older than the store's memory.
//!
//! A store holds a *marker*, which says from which second it has lost no record. Any loss destroys
//! the marker, and whoever finds it gone writes a new one. So a store records a link first, and
//! reads the marker second: if an earlier record of that link was lost, the marker shows it.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use bankmobile_sso::chrono::Utc;

/// A loss counts from when it is noticed. Left to the next student, it would cost them their link.
pub const CHECK_EVERY: Duration = Duration::from_secs(1);
/// Clocks that differ by no more seconds than this are not worth a warning.
const CLOCK_SLACK: i64 = 5;

pub struct Marker {
    /// A Unix time. It is the next second by the writer's clock or by the store's, whichever is
    /// later, so one slow clock or a delayed command cannot date it too early.
    pub since: i64,
    /// Whether this instance has just written it.
    pub is_new: bool,
}

/// What one instance has seen of a store's marker.
pub struct MarkerWatch {
    store: &'static str,
    last: Mutex<Option<Sighting>>,
}

#[derive(Clone, Copy)]
struct Sighting {
    since: i64,
    first_seen: Instant,
    /// It is dated before we saw the marker that it replaced, so its date must be wrong.
    is_backdated: bool,
}

impl MarkerWatch {
    pub fn new(store: &'static str) -> Self {
        let last = Mutex::default();
        Self { store, last }
    }

    /// A store may do without a marker from the start, but not once it has had one.
    pub fn has_seen_one(&self) -> bool {
        self.lock().is_some()
    }

    /// The earliest Unix time that a link may have, given the marker that was just read.
    pub fn earliest_link(&self, marker: &Marker) -> i64 {
        let mut last = self.lock();
        let seen = match *last {
            Some(seen) if seen.since == marker.since && !marker.is_new => seen,
            replaced => {
                self.log(marker, replaced);
                Sighting {
                    since: marker.since,
                    first_seen: Instant::now(),
                    is_backdated: replaced
                        .is_some_and(|old| marker.since < second_after(old.first_seen)),
                }
            }
        };
        *last = Some(seen);
        // Whatever the marker's date, the loss came before we saw it.
        let certain = second_after(seen.first_seen);
        if seen.is_backdated {
            return certain;
        }
        // A fast clock may have dated it ahead.
        seen.since.min(certain)
    }

    fn log(&self, marker: &Marker, last: Option<Sighting>) {
        let store = self.store;
        match last {
            Some(last) if last.since == marker.since => return,
            Some(_) => tracing::warn!(
                "{store} may have lost records of used links, as in a crash, a failover or a \
                 restore, or by being emptied: links dated before now are refused"
            ),
            None if marker.is_new => tracing::info!(
                "{store} is new to this service, or may have lost records of used links: links \
                 dated before now are refused"
            ),
            None => {}
        }
        let ahead = marker.since.saturating_sub(Utc::now().timestamp());
        if ahead > CLOCK_SLACK {
            tracing::warn!(
                "the marker in {store} is dated {ahead} s ahead: check the clock of that server \
                 and of every instance. Links dated from now on still work"
            );
        }
    }

    fn lock(&self) -> MutexGuard<'_, Option<Sighting>> {
        self.last.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// By the system clock as it is now, so that it stays right when that clock is corrected.
pub fn second_after(event: Instant) -> i64 {
    (Utc::now() - event.elapsed()).timestamp() + 1
}

/// For start-up. A marker that was just written, here or by another instance, begins then.
pub async fn wait_for_the_next_second() {
    let gone = Duration::from_nanos(Utc::now().timestamp_subsec_nanos().into());
    tokio::time::sleep(Duration::from_secs(1).saturating_sub(gone)).await;
}
