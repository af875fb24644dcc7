//! Tests your own [`ReplayStore`]. Needs the feature `testing`.
//!
//! **Run both checks.** [`check_replay_store`] tests what the store answers, and
//! [`check_record_expiry`] tests how long it keeps its records. Each catches mistakes that the
//! other misses.
//!
//! Both checks add records whose keys start with `check-`, and touch no others. So you can run them
//! repeatedly on a database that is in use. Neither tests eviction, a restart, a failover or a
//! second instance. Nor do they test what a store answers when its database fails: **a store that
//! treats an error as a first use passes both**.
//!
//! The checks are blocking functions. To test an async store, wrap it in an adapter, and call them
//! from a plain `#[test]` or from `spawn_blocking`:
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

/// Tests what a store answers, and says what is wrong and how to fix it.
///
/// It takes about three seconds, on threads of its own and with no async runtime, and adds about a
/// thousand records.
///
/// ```
/// use bankmobile_sso::{MemoryReplayStore, testing::check_replay_store};
///
/// check_replay_store(&MemoryReplayStore::starting_now())?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// **It cannot see a record that expires after the check has ended.** A store that keeps every
/// record for a fixed 60 seconds passes, and then accepts replays. [`check_record_expiry`] catches
/// that. It may also miss a race, or a store that keeps only its newest few thousand records, so a
/// pass is no proof.
///
/// # Errors
///
/// A [`StoreFault`] for the first of these that it finds:
///
/// - the store returns an error;
/// - an unused key is refused, or a used one accepted;
/// - different keys are treated as equal, because of letter case, accents or a short column;
/// - checking and inserting are not one atomic step;
/// - a link is refused in its last second;
/// - a record is gone within two seconds of its link's expiry;
/// - a stale key, which is one with no [time to live](ReplayKey::time_to_live), is accepted twice;
/// - a key from the start of the check is accepted again at its end.
pub fn check_replay_store(store: &(impl ReplayStore + Sync + ?Sized)) -> Result<(), StoreFault> {
    answers::check(store)
}

/// Tests that a store keeps each record for as long as [`ReplayKey::time_to_live`] asks.
///
/// This check does not wait for records to expire. It passes the store a few keys, and then calls
/// your `time_left` to ask how much longer the store will keep each record. Return zero if there is
/// no record, and `None` if it is kept for ever. Whole seconds are exact enough.
///
/// ```
/// use bankmobile_sso::{ReplayStore, testing::{StoreFault, check_record_expiry}};
/// use std::{io, time::Duration};
///
/// /// `ttl` runs Redis's `TTL` on the record of a key.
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
/// The check trusts `time_left`, so that function must read the expiry from the store itself. One
/// of the keys is for a link that lasts 400 days, and its record stays that long. A store with a
/// fixed expiry of more than 400 days is not caught.
///
/// # Errors
///
/// A [`StoreFault`] for the first of these that it finds:
///
/// - the store or `time_left` returns an error, or an unused key is refused;
/// - a record expires early, because of a fixed expiry, a short margin or a wrong unit;
/// - a record lasts a thousand times too long, which is also a wrong unit;
/// - a key with no time to live is accepted, and is not kept for ever.
pub fn check_record_expiry<E: Into<Box<dyn Error + Send + Sync>>>(
    store: &(impl ReplayStore + Sync + ?Sized),
    time_left: impl Fn(&ReplayKey) -> Result<Option<Duration>, E>,
) -> Result<(), StoreFault> {
    expiry::check(store, |key| {
        time_left(key).map_err(|error| ErrorKind::CannotReadExpiry.caused_by(error))
    })
}
