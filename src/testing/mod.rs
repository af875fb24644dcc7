//! Tests your own [`ReplayStore`]. Needs the feature `testing`.
//!
//! **Run both checks.** [`check_replay_store`] tests what the store answers, and
//! [`check_record_expiry`] how long it keeps its records. Each passes stores that the other
//! catches.
//!
//! Both add records whose keys start with `check-`, and touch no others. So they can be run again
//! and again on a database that is in use. Neither can see eviction, a restart, a failover or a
//! second instance. Nor can they see what a store answers when its database fails: **a store that
//! takes an error for "new" passes both**.
//!
//! The checks block. So give them an async store through an adapter, and call them from a plain
//! `#[test]` or from `spawn_blocking`:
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
mod expiry;
mod fault;
mod probe;

use std::{error::Error, time::Duration};

use self::fault::Fault;
pub use self::fault::StoreFault;
use crate::{ReplayKey, ReplayStore};

/// Tests what a store answers, and says what is wrong and how to mend it.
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
/// record for a fixed 60 seconds passes, and then admits replays. [`check_record_expiry`] catches
/// that. It may also miss a race, or a store that keeps only its newest few thousand records, so a
/// pass is no proof.
///
/// # Errors
///
/// A [`StoreFault`] for the first of these that it finds:
///
/// - the store gives an error;
/// - an unused key is refused, or a used one accepted;
/// - different keys are taken as equal, through letter case, accents or a short column;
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
/// It does not wait. It gives the store a few keys, and then asks your `time_left` how long the
/// store will still keep each record. Answer zero if there is no record, and `None` if it is kept
/// for ever. Whole seconds are exact enough.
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
/// The check believes `time_left`, so that must read the store itself. One of the keys is for a
/// link that lasts 400 days, and its record stays that long. A fixed expiry that is longer still
/// passes.
///
/// # Errors
///
/// A [`StoreFault`] for the first of these that it finds:
///
/// - the store or `time_left` gives an error, or an unused key is refused;
/// - a record expires early, through a fixed expiry, a short margin or a wrong unit;
/// - a record lasts a thousand times too long, which is also a wrong unit;
/// - a key with no time to live is accepted, and is not kept for ever.
pub fn check_record_expiry<E: Into<Box<dyn Error + Send + Sync>>>(
    store: &(impl ReplayStore + Sync + ?Sized),
    time_left: impl Fn(&ReplayKey) -> Result<Option<Duration>, E>,
) -> Result<(), StoreFault> {
    expiry::check(store, |key| {
        time_left(key).map_err(|error| Fault::CannotReadExpiry.because(error))
    })
}
