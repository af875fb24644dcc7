//! Tests your own [`ReplayStore`]. Needs the feature `testing`.
//!
//! **Run both checks.** [`check_replay_store`] tests which keys the store accepts and refuses, and
//! [`check_record_expiry`] tests how long it keeps its records. Each catches mistakes that the
//! other misses.
//!
//! Both checks add records whose keys start with `check-`, and touch no other records. So you can
//! run the checks repeatedly on a database that is in use.
//!
//! Neither check tests eviction, a restart, a failover or a second instance. Nor do they test what
//! a store returns when its database fails: **a store that wrongly returns `true` after a database
//! error passes both checks**.
//!
//! The checks are blocking functions. To test an async store, wrap it in a blocking adapter, and
//! call the checks from a plain `#[test]` or from `spawn_blocking`:
//!
//! ```rust
//! use bankmobile_sso::{
//!     ReplayKey, ReplayStore,
//!     chrono::{DateTime, Utc},
//!     testing::{StoreFault, check_record_expiry, check_replay_store},
//! };
//! use std::{io, time::Duration};
//! use tokio::runtime::Runtime;
//!
//! /// Your own async store.
//! trait Database: Sync {
//!     async fn first_use(&self, key: &ReplayKey) -> io::Result<bool>;
//!     /// Zero if there is no record, and `None` if it is kept for ever.
//!     async fn time_left(&self, key: &ReplayKey) -> io::Result<Option<Duration>>;
//! }
//!
//! struct Blocking<'a, D>(&'a Runtime, &'a D);
//!
//! impl<D: Database> ReplayStore for Blocking<'_, D> {
//!     type Error = io::Error;
//!
//!     fn first_use(&self, key: &ReplayKey, _: DateTime<Utc>) -> io::Result<bool> {
//!         self.0.block_on(self.1.first_use(key))
//!     }
//! }
//!
//! fn check(runtime: &Runtime, db: &impl Database) -> Result<(), StoreFault> {
//!     let store = Blocking(runtime, db);
//!     check_replay_store(&store)?;
//!     check_record_expiry(&store, |key| runtime.block_on(db.time_left(key)))
//! }
//! ```

mod answers;
mod error;
mod expiry;
mod probe;

use std::{error::Error, time::Duration};

use self::error::ErrorKind;
pub use self::error::StoreFault;
use crate::{ReplayKey, ReplayStore};

/// Tests that a store's [`first_use`](ReplayStore::first_use) returns `true` for a new key and
/// `false` for a used one. If the test fails, the error says what is wrong and how to fix it.
///
/// The test takes about three seconds, and adds about a thousand records. It starts threads of its
/// own, and needs no async runtime.
///
/// ```
/// use bankmobile_sso::{MemoryReplayStore, testing::check_replay_store};
///
/// check_replay_store(&MemoryReplayStore::starting_now())?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// **This check runs too briefly to detect most records that expire too early.** For example, a
/// store that keeps every record for only 60 seconds passes, although it accepts a used link again
/// a minute later. [`check_record_expiry`] catches that mistake.
///
/// This check may also miss a race condition, or a store that keeps only its newest few thousand
/// records. So passing does not prove that a store is correct.
///
/// # Errors
///
/// A [`StoreFault`] for the first of these that it finds:
///
/// - the store returns an error;
/// - an unused key is refused, or a used one accepted;
/// - different keys are treated as equal, because of letter case, accents or a short column;
/// - checking and inserting are not one atomic step;
/// - an unused link is refused in the last second before it expires;
/// - a record is gone within two seconds of its link's expiry;
/// - a link that expired so long ago that [`ReplayKey::time_to_live`] is `None` is accepted twice;
/// - a key that was used at the start of the check is accepted again at the end.
pub fn check_replay_store(store: &(impl ReplayStore + Sync + ?Sized)) -> Result<(), StoreFault> {
    answers::check(store)
}

/// Tests that a store keeps each record for as long as [`ReplayKey::time_to_live`] asks.
///
/// This check does not wait for records to expire. It passes the store a few keys, and then calls
/// `time_left`, a function that you supply, to ask how much longer the store will keep each record.
/// `time_left` must return zero if there is no record, and `None` if the record is kept for ever.
/// It may round to whole seconds.
///
/// ```
/// use bankmobile_sso::{ReplayStore, testing::{StoreFault, check_record_expiry}};
/// use std::{io, time::Duration};
///
/// /// `ttl` returns the result of Redis's `TTL` command for a key's record.
/// fn check(
///     store: &(impl ReplayStore + Sync),
///     ttl: impl Fn(&str) -> io::Result<i64>,
/// ) -> Result<(), StoreFault> {
///     check_record_expiry(store, |key| -> io::Result<_> {
///         Ok(match ttl(key.as_str())? {
///             -1 => None,
///             -2 => Some(Duration::ZERO),
///             seconds => Some(Duration::from_secs(seconds.unsigned_abs())),
///         })
///     })
/// }
/// ```
///
/// The check trusts `time_left`, so that function must read the expiry from the store itself.
///
/// To catch a store that gives every record the same fixed expiry, the check uses one link that is
/// valid for 400 days. That link's record stays in the store for as long. A fixed expiry of more
/// than 400 days is not caught.
///
/// # Errors
///
/// A [`StoreFault`] for the first of these that it finds:
///
/// - the store or `time_left` returns an error, or an unused key is refused;
/// - a record expires early, because of a fixed expiry, too short a margin after the link's expiry,
///   or a wrong unit of time;
/// - a record lasts a thousand times too long, because seconds and milliseconds are confused;
/// - a key whose [`time_to_live`](ReplayKey::time_to_live) is `None` is accepted, and its record is
///   not kept for ever.
pub fn check_record_expiry<E: Into<Box<dyn Error + Send + Sync>>>(
    store: &(impl ReplayStore + Sync + ?Sized),
    time_left: impl Fn(&ReplayKey) -> Result<Option<Duration>, E>,
) -> Result<(), StoreFault> {
    expiry::check(store, |key| {
        time_left(key).map_err(|error| ErrorKind::CannotReadExpiry.caused_by(error))
    })
}
