//! The replay store for a single process.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    fmt,
    hash::{DefaultHasher, Hash, Hasher},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    thread,
    time::Duration,
};

use chrono::{DateTime, Utc};

use super::{ReplayStore, forgotten::Forgotten, key::ReplayKey};
use crate::format::payload::client_code_in;

/// The most expired records that one call to `first_use` drops, which limits how long it holds the
/// lock. Each call adds at most one record, so any limit above one eventually clears a backlog.
const DROPS_PER_CALL: usize = 8;

/// A [`ReplayStore`] in memory, for a verifier that is one process.
///
/// ```
/// use bankmobile_sso::MemoryReplayStore;
///
/// // Create one store for the whole process.
/// let used_links = MemoryReplayStore::starting_now();
/// ```
///
/// A restart loses all its records. So the store refuses every link that is dated before the
/// store's start time, with the reason `store-forgot`. It cannot be created without a start time:
///
/// ```compile_fail,E0599
/// let used_links = bankmobile_sso::MemoryReplayStore::new();
/// ```
///
/// The store holds a limited number of links. When it is full, a new link is refused as case 7
/// (service unavailable), because dropping a record to make room would let a used link work again.
/// All schools share the capacity, so limit the rate of requests. The store needs no timer: each
/// call to `first_use` drops a few records of expired links.
///
/// An expired link can become valid again, if the clock is set back or you raise a school's
/// lifetime. So for each school, the store remembers the periods from which it has dropped records,
/// and refuses any link dated in those periods. No link works twice, but there is a drawback. If
/// the clock is set back into such a period, new links are refused until that period has passed
/// again.
///
/// Other stores must keep each record for its [`time_to_live`](ReplayKey::time_to_live). This store
/// need not, because it refuses links from the periods whose records it has dropped. It may drop a
/// record as soon as the link expires, and can accept a link whose `time_to_live` is `None`. It
/// never reads the system clock to check a link, so tests can use a fixed time.
pub struct MemoryReplayStore {
    capacity: usize,
    start: DateTime<Utc>,
    records: Mutex<Records>,
}

impl MemoryReplayStore {
    /// Creates a store that refuses every link made before this call.
    ///
    /// Links are dated in whole seconds, so this function **blocks until the next second begins**.
    /// A link made after that is accepted, if the school's clock agrees with this machine's. Call
    /// this function once, at start-up.
    ///
    /// If a school's clock is fast, a link used just before a restart may be dated after the
    /// restart, and so [can work again](crate::guide::single_use#gaps).
    /// [`starting_at`](Self::starting_at) can prevent that.
    #[must_use]
    pub fn starting_now() -> Self {
        let now = Utc::now();
        let part_of_a_second = Duration::from_nanos(now.timestamp_subsec_nanos().into());
        let wait = Duration::from_secs(1).saturating_sub(part_of_a_second);
        thread::sleep(wait);
        Self::starting_at(now + wait)
    }

    /// Creates a store that refuses links dated before `start`. It reads no clock, and never
    /// blocks.
    ///
    /// In a test whose links have a fixed date, pass that date. Links are dated in whole seconds,
    /// so `starting_at(Utc::now())` also refuses the links made in the rest of the current second.
    ///
    /// To allow for schools whose clocks are fast, pass the current time plus the largest
    /// [`clock_skew`](crate::School::clock_skew) of any school. Then no used link works again after
    /// a restart. The drawback is that new links are refused until `start`.
    #[must_use]
    pub fn starting_at(start: DateTime<Utc>) -> Self {
        Self {
            capacity: 1_000_000,
            start,
            records: Mutex::default(),
        }
    }

    /// Sets how many unexpired links the store can hold. Default: 1,000,000. Memory is allocated
    /// only as links are added.
    #[must_use]
    pub fn with_capacity(mut self, capacity: usize) -> Self {
        self.capacity = capacity;
        self
    }

    fn records(&self) -> MutexGuard<'_, Records> {
        // Nothing panics while holding this lock, so the records are intact even if it is poisoned.
        self.records.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[cfg(feature = "shared-store")]
    pub(crate) fn start(&self) -> DateTime<Utc> {
        self.start
    }

    /// Whether the store would accept a new link that is dated `now`: the start time has been
    /// reached, and the store has room or can drop an expired record.
    #[cfg(feature = "shared-store")]
    pub(crate) fn would_accept_new_link(&self, now: DateTime<Utc>) -> bool {
        let records = self.records();
        let mut batches = records.by_expiry.keys();
        let can_make_room = batches
            .next()
            .is_some_and(|first| first.link_expires_at < now);
        let dated = chrono::SubsecRound::trunc_subsecs(now, 0);
        dated >= self.start && (records.seen.len() < self.capacity || can_make_room)
    }
}

impl ReplayStore for MemoryReplayStore {
    type Error = ReplayStoreFull;

    fn first_use(&self, key: &ReplayKey, now: DateTime<Utc>) -> Result<bool, ReplayStoreFull> {
        if key.payload.issued_at < self.start {
            return Ok(false);
        }
        let record = Record::of(key);
        let mut records = self.records();
        records.drop_some_expired(now);
        if records.may_have_seen(key, &record) {
            return Ok(false);
        }
        if records.seen.len() >= self.capacity {
            return Err(ReplayStoreFull {
                capacity: self.capacity,
            });
        }
        records.insert(record, key.link_expires_at);
        Ok(true)
    }

    fn has_record(&self, key: &ReplayKey) -> Option<bool> {
        let record = Record::of(key);
        Some(self.records().seen.contains(&record))
    }
}

impl fmt::Debug for MemoryReplayStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryReplayStore")
            .field("capacity", &self.capacity)
            .field("start", &self.start)
            .finish_non_exhaustive()
    }
}

/// The error from a [`MemoryReplayStore`] that is full. The link is refused as case 7 (service
/// unavailable), with a message that includes this error.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("it is full, with {capacity} live links")]
pub struct ReplayStoreFull {
    capacity: usize,
}

#[derive(Default)]
struct Records {
    /// Every record. This is a tree and not a hash table, because a growing hash table would hold
    /// the lock for a long time while it resizes.
    seen: BTreeSet<Record>,
    /// The same records, in the order in which they expire.
    by_expiry: BTreeMap<Batch, Vec<Arc<str>>>,
    /// For each client code, the timestamps of the records that have been dropped.
    forgotten: HashMap<String, Forgotten>,
}

/// One used link. Records sort by timestamp first, so that new links are inserted into one small
/// part of the tree. They sort by `hash` next, so that a comparison seldom has to read `text`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Record {
    issued_at: i64,
    hash: u64,
    text: Arc<str>,
}

impl Record {
    fn of(key: &ReplayKey) -> Self {
        Self::new(key.issued_at().timestamp(), Arc::clone(key.payload.text()))
    }

    fn new(issued_at: i64, text: Arc<str>) -> Self {
        let mut hasher = DefaultHasher::new();
        text.hash(&mut hasher);
        Self {
            issued_at,
            hash: hasher.finish(),
            text,
        }
    }
}

/// Identifies a group of records with the same expiry and timestamp. Groups sort by expiry.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Batch {
    link_expires_at: DateTime<Utc>,
    issued_at: i64,
}

impl Records {
    /// Whether the link has a record, or may have had one that was dropped (judging by its
    /// timestamp).
    fn may_have_seen(&self, key: &ReplayKey, record: &Record) -> bool {
        let forgotten = self.forgotten.get(key.payload.client_code());
        forgotten.is_some_and(|forgotten| forgotten.contains(record.issued_at))
            || self.seen.contains(record)
    }

    fn insert(&mut self, record: Record, link_expires_at: DateTime<Utc>) {
        let batch = Batch {
            link_expires_at,
            issued_at: record.issued_at,
        };
        let texts = self.by_expiry.entry(batch).or_default();
        texts.push(Arc::clone(&record.text));
        self.seen.insert(record);
    }

    fn drop_some_expired(&mut self, now: DateTime<Utc>) {
        for _ in 0..DROPS_PER_CALL {
            let Some(record) = self.take_expired(now) else {
                return;
            };
            self.seen.remove(&record);
            let client_code = client_code_in(&record.text);
            // Try `get_mut` first, because `entry` would allocate a `String` for every record.
            let forgotten = match self.forgotten.get_mut(client_code) {
                Some(forgotten) => forgotten,
                None => self.forgotten.entry(client_code.to_owned()).or_default(),
            };
            forgotten.add(record.issued_at, now.timestamp());
        }
    }

    /// Removes from `by_expiry` the record that expired first, and returns it, if any has expired.
    fn take_expired(&mut self, now: DateTime<Utc>) -> Option<Record> {
        let mut earliest = self.by_expiry.first_entry()?;
        if earliest.key().link_expires_at >= now {
            return None;
        }
        let record = Record::new(earliest.key().issued_at, earliest.get_mut().pop()?);
        if earliest.get().is_empty() {
            earliest.remove();
        }
        Some(record)
    }
}
