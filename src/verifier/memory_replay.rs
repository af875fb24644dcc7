//! The replay store for a single process.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    fmt,
    sync::{Arc, Mutex, PoisonError},
};

use chrono::{DateTime, Utc};

use super::replay::{ReplayKey, ReplayStore};

/// A [`ReplayStore`] in memory, for a verifier that is one process.
///
/// It is bounded, and fails closed: when it is full, new links get case 7 until old ones expire. It
/// never forgets a live link. Expired ones are dropped as later ones are redeemed, at a constant
/// cost each, so it needs no timer. A restart empties it, and a link used just before then works
/// once more.
///
/// Share one store between all threads. [`SignOn::redeem`](crate::SignOn::redeem) has an example.
pub struct MemoryReplayStore {
    capacity: usize,
    records: Mutex<Records>,
}

impl MemoryReplayStore {
    /// A store for up to a million live links.
    #[must_use]
    pub fn new() -> Self {
        Self::with_capacity(1_000_000)
    }

    /// A store for up to `capacity` live links. Default: 1,000,000. Memory is taken as it is needed.
    #[must_use]
    pub fn with_capacity(capacity: usize) -> Self {
        Self {
            capacity,
            records: Mutex::default(),
        }
    }
}

impl Default for MemoryReplayStore {
    fn default() -> Self {
        Self::new()
    }
}

impl ReplayStore for MemoryReplayStore {
    type Error = ReplayStoreFull;

    fn first_use(&self, key: &ReplayKey, now: DateTime<Utc>) -> Result<bool, ReplayStoreFull> {
        // Nothing done under this lock can panic, so poison would say nothing about the records.
        let mut records = self.records.lock().unwrap_or_else(PoisonError::into_inner);
        records.drop_expired(now);
        if records.may_have_seen(key) {
            return Ok(false);
        }
        if records.len >= self.capacity {
            return Err(ReplayStoreFull {
                capacity: self.capacity,
            });
        }
        records.insert(key);
        Ok(true)
    }
}

impl fmt::Debug for MemoryReplayStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryReplayStore")
            .field("capacity", &self.capacity)
            .finish_non_exhaustive()
    }
}

/// A [`MemoryReplayStore`] is at its capacity. This is the `source()` of the resulting case 7.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the replay store is full: it holds {capacity} live links")]
pub struct ReplayStoreFull {
    capacity: usize,
}

#[derive(Default)]
struct Records {
    len: usize,
    /// One small set for each second, so that new links touch little memory and no table grows
    /// large enough to stall everyone while it is resized.
    by_issued_at: HashMap<DateTime<Utc>, HashSet<Arc<str>>>,
    by_expiry: BTreeMap<Batch, Vec<Arc<str>>>,
    /// For each school, the latest timestamp dropped. A link no newer than that cannot be shown to
    /// be unused. Going by timestamp, not expiry, keeps this true when a lifetime is raised.
    forgotten_through: HashMap<String, DateTime<Utc>>,
}

/// Records that are dropped together. Ordered by expiry.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Batch {
    keep_until: DateTime<Utc>,
    issued_at: DateTime<Utc>,
}

impl Records {
    fn may_have_seen(&self, key: &ReplayKey) -> bool {
        let issued_at = key.payload.issued_at;
        let forgotten_through = self.forgotten_through.get(key.payload.client_code());
        forgotten_through.is_some_and(|&latest| issued_at <= latest)
            || self
                .by_issued_at
                .get(&issued_at)
                .is_some_and(|seen| seen.contains(key.as_str()))
    }

    fn insert(&mut self, key: &ReplayKey) {
        let (text, issued_at) = (key.payload.text(), key.payload.issued_at);
        let batch = Batch {
            keep_until: key.keep_until,
            issued_at,
        };
        self.by_issued_at
            .entry(issued_at)
            .or_default()
            .insert(Arc::clone(text));
        self.by_expiry
            .entry(batch)
            .or_default()
            .push(Arc::clone(text));
        self.len += 1;
    }

    fn drop_expired(&mut self, now: DateTime<Utc>) {
        while let Some(earliest) = self.by_expiry.first_entry()
            && earliest.key().keep_until < now
        {
            let (Batch { issued_at, .. }, texts) = earliest.remove_entry();
            for text in &texts {
                self.mark_forgotten(text, issued_at);
            }
            if let Some(seen) = self.by_issued_at.get_mut(&issued_at) {
                if seen.len() == texts.len() {
                    self.by_issued_at.remove(&issued_at);
                } else {
                    // A school with a longer lifetime has live links from the same second.
                    for text in &texts {
                        seen.remove(text);
                    }
                    seen.shrink_to(2 * seen.len());
                }
            }
            self.len -= texts.len();
        }
    }

    fn mark_forgotten(&mut self, text: &str, issued_at: DateTime<Utc>) {
        let client_code = text.split('&').next().unwrap_or(text);
        if let Some(latest) = self.forgotten_through.get_mut(client_code) {
            *latest = issued_at.max(*latest);
        } else {
            self.forgotten_through
                .insert(client_code.to_owned(), issued_at);
        }
    }
}
