//! Makes each link work only once across all instances of a service, using PostgreSQL or Redis. The
//! library's user supplies the connection.
//!
//! # The problem
//!
//! To *redeem* a link is to add a *record* of it to the server, and to sign the student on only if
//! no such record was there. But a server can lose records, in a crash, a restore, a failover or a
//! flush. After such *data loss*, a used link looks new. An *instance* is one running copy of the
//! user's service, and instances communicate only through the server.
//!
//! # The invariant and the marker
//!
//! A redeem accepts a link only if that redeem added the link's record, and no earlier record of
//! the link can have been lost. To ensure the second part, the database server holds a *marker*: a
//! date since which it has lost no record. Links dated before the marker are refused. An instance
//! that detects data loss *raises* the marker: it moves the date forward to the next second. The
//! other instances learn of the loss from that new date. docs/single-use.md lists the gaps, which
//! are the cases where data loss goes undetected.
//!
//! # How data loss is detected
//!
//! 1. The marker is missing or invalid, or older than this instance knows it to be. A marker is
//!    *valid* only in the server process where it was written, so a restart or a failover
//!    invalidates it. So does a `TRUNCATE` or an eviction (see marker.sql, marker.lua and
//!    `instance_state`).
//! 2. The newest unexpired record that this instance wrote is missing, as after a restore from a
//!    backup (see `sentinels`).
//! 3. The oldest such record is missing, as after a `DELETE` (see `sentinels`).
//! 4. The server's clock has gone back. It may have been too fast before, and made records expire
//!    early (see `clocks`).
//!
//! # Future-dated links
//!
//! After data loss, only the links dated before the new marker are refused. But a school with a
//! fast clock dates its links in the future, so a used link may be dated after that marker. An
//! instance therefore holds such links in memory until their date (see `future_dated`), and writes
//! their records again after data loss (see `maintenance`).
//!
//! # What one redeem sends
//!
//! Normally one request, the *check*, which is a single SQL statement or Lua script. It tests the
//! server's configuration, reads the marker and the clock, and looks for the two *sentinels*: the
//! oldest and the newest unexpired record that this instance wrote. If the check finds nothing
//! wrong, it adds the link's record.
//!
//! If the reply shows data loss, the redeem raises the marker, checks again, and refuses its link
//! (see `protocol`). If a request fails with an error that we cannot interpret, a second request
//! asks the server why (see `function`).
//!
//! # The other files
//!
//! - `maintenance` is the *maintenance pass*, one call of [`SharedReplayStore::tend`]. It sizes its
//!   requests with `batch_size`, and reports to `readiness`.
//! - `server` is the trait that `postgres` and `redis` implement. Those two only build requests,
//!   and `reply` parses the replies.
//! - `error` has the messages.

mod batch_size;
mod clocks;
pub(crate) mod error;
mod function;
mod future_dated;
mod instance_state;
mod maintenance;
mod postgres;
mod protocol;
mod readiness;
mod redis;
mod reply;
mod sentinels;
mod server;
#[cfg(test)]
mod tests;

use std::{error::Error, fmt, future::poll_fn, pin::pin, sync::Arc, task::Poll};

use chrono::{DateTime, Utc};

use self::{
    error::{ErrorKind, SharedStoreError},
    function::UserFunction,
    postgres::Postgres,
    protocol::{Answer, Protocol},
    redis::Redis,
    server::{BoxFuture, Server},
};
use crate::{Admitted, MemoryReplayStore, ReplayKey, ReplayStore, SignOn, ValidationError};

/// A record of used links that any number of instances share, in PostgreSQL or Redis. Needs the
/// feature `shared-store`.
///
/// Open one with the crate `bankmobile-sso-connect`. The store detects when the server has lost
/// records, and then refuses every link that may have been used before that data loss.
///
/// ```
/// use bankmobile_sso::{
///     MemoryReplayStore, Schools, SharedReplayStore, SignOn, SsoRequest, ValidationError,
/// };
/// # use bankmobile_sso::{Issuer, School, SharedKey, StudentStatus};
/// # async fn look_up(_: &str, _: &str) -> std::io::Result<Option<StudentStatus>> {
/// #     Ok(Some(StudentStatus::AwaitingSelection))
/// # }
///
/// async fn check(
///     link: &str,
///     schools: &Schools,
///     used_links: &SharedReplayStore,
/// ) -> Result<SignOn, ValidationError> {
///     let claims = schools.verify(&SsoRequest::parse(link)?)?;
///     let status = look_up(claims.client_code(), claims.student_id_to_look_up()).await;
///     used_links.redeem(claims.admit(status)?).await
/// }
///
/// # let key = SharedKey::from_bytes([7; 16]);
/// # let issuer = Issuer::new("u", key.clone())?;
/// # let schools = Schools::try_from_iter([School::new("u", key)?])?;
/// # tokio::runtime::Runtime::new()?.block_on(async {
/// // For a test or one process. Several instances need a server.
/// let used_links = SharedReplayStore::in_memory(MemoryReplayStore::starting_now());
///
/// let link = issuer.link("12345678")?;
/// let sign_on = check(&link, &schools, &used_links).await?;
/// assert_eq!(sign_on.student_id(), "12345678");
///
/// let again = check(&link, &schools, &used_links).await;
/// assert_eq!(again.map_err(|error| error.reason()), Err("already-used"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// # })?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// [The guide](crate::guide::single_use) lists the kinds of data loss that the store cannot detect.
///
/// Create one store for the whole process, and clone it. Clones share what they know about the
/// database server, and some kinds of data loss can be detected only with that knowledge.
///
/// The store reads the system clock, spawns nothing and never sleeps. You may drop any of its
/// futures early, but the link may then be recorded as used although nobody signed on.
///
/// # A driver of your own
///
/// If you need what `bankmobile-sso-connect` lacks, such as Kerberos, give
/// [`postgres`](Self::postgres) or [`redis`](Self::redis) a function that sends one request, and
/// call [`tend`](Self::tend) about once a second. The function must:
///
/// - commit before it replies, or a link can work twice;
/// - never log its argument, which holds student IDs (some drivers do so at the level `debug`);
/// - have a time limit, as the store has none by default;
/// - never reuse a connection that broke or timed out, as it may lead to a server that is no longer
///   the primary.
///
/// On PostgreSQL, also give the role these settings:
///
/// | setting | why |
/// | --- | --- |
/// | `statement_timeout = '2s'` | The server cancels a slow statement before your own time limit ends. |
/// | `enable_seqscan = off` | Otherwise a query plan that was made while `used_links` was empty would keep scanning the whole table as it grew. |
/// | `jit = off` | With `enable_seqscan` off, a scan of `used_links_marker` looks so costly that JIT compilation would start. |
/// | `default_transaction_isolation = 'read committed'` | At a stricter level, the slower of two concurrent uses of a link gets case 7 (service unavailable) instead of case 4 (`already-used`). |
#[derive(Clone)]
pub struct SharedReplayStore {
    kind: Arc<Kind>,
    timer: Option<Arc<Timer>>,
}

/// Starts the timer for one call of `redeem` or `first_use`. The future that it returns completes
/// when the time limit is reached.
type Timer = dyn Fn() -> BoxFuture<'static, ()> + Send + Sync;

/// Where the records are kept.
enum Kind {
    Server(Protocol),
    InMemory(MemoryReplayStore),
}

impl SharedReplayStore {
    /// The statements that create the store's two tables, for your migrations. The store itself
    /// creates nothing.
    ///
    /// Send the statements as one batch, with sqlx's `raw_sql` or a `batch_execute`. They are then
    /// safe to run twice, and from several instances at once. You may also split them at the
    /// semicolons, if only one process runs them at a time.
    pub const POSTGRES_SCHEMA: &str = include_str!("postgres/schema.sql");

    /// Creates a store in PostgreSQL 12 or later, without contacting the server.
    ///
    /// `run` receives one statement and its one text parameter. It must run the statement, commit
    /// it, and return the single text value of the result, which is in the column `reply`. It must
    /// follow [the rules for a driver](Self#a-driver-of-your-own).
    ///
    /// If `synchronous_commit` is `off`, the store sets it to `local` for the transaction that
    /// records a link. The record then survives a crash, but the commit does not wait for a
    /// standby.
    #[must_use]
    pub fn postgres<F, Reply, E>(run: F) -> Self
    where
        F: Fn(&'static str, String) -> Reply + Send + Sync + 'static,
        Reply: Future<Output = Result<String, E>> + Send + 'static,
        E: Into<Box<dyn Error + Send + Sync>>,
    {
        Self::on_server(Postgres(UserFunction::new(run)))
    }

    /// Creates a store in Redis, without contacting the server.
    ///
    /// `run` receives the name of one command and its arguments. It must send the command, and
    /// return the reply, which is always a string. It must follow [the rules for a
    /// driver](Self#a-driver-of-your-own).
    #[must_use]
    pub fn redis<F, Reply, E>(run: F) -> Self
    where
        F: Fn(&'static str, Vec<String>) -> Reply + Send + Sync + 'static,
        Reply: Future<Output = Result<String, E>> + Send + 'static,
        E: Into<Box<dyn Error + Send + Sync>>,
    {
        Self::on_server(Redis(UserFunction::new(run)))
    }

    /// Wraps a memory store, so that the same handler works in a test, in one process and on many
    /// instances.
    ///
    /// The records are only in this process's memory, so **another process would accept a used
    /// link**. There is no need to call [`tend`](Self::tend), which only returns the start time of
    /// `store`.
    #[must_use]
    pub fn in_memory(store: MemoryReplayStore) -> Self {
        Self::new(Kind::InMemory(store))
    }

    fn on_server(server: impl Server + 'static) -> Self {
        Self::new(Kind::Server(Protocol::new(server, Utc::now)))
    }

    fn new(kind: Kind) -> Self {
        Self {
            kind: Arc::new(kind),
            timer: None,
        }
    }

    /// Sets a time limit for each call of [`redeem`](Self::redeem) or
    /// [`first_use`](Self::first_use). Each call runs `timer` to get a future, such as a sleep. If
    /// that future completes first, the call fails as case 7 (service unavailable). Default: no
    /// limit.
    ///
    /// A call that detects data loss sends several requests, so per-request timeouts do not bound
    /// the whole call. `bankmobile-sso-connect` sets this limit to six seconds.
    #[must_use]
    pub fn with_time_limit<F, Sleep>(mut self, timer: F) -> Self
    where
        F: Fn() -> Sleep + Send + Sync + 'static,
        Sleep: Future<Output = ()> + Send + 'static,
    {
        self.timer = Some(Arc::new(move || Box::pin(timer())));
        self
    }

    /// Records the link as used, so that it signs a student on only once across all instances.
    ///
    /// Call it last, just before opening the session. While nothing is wrong, it sends one request
    /// to the database server.
    ///
    /// # Errors
    ///
    /// | when | case | [`reason`](ValidationError::reason) |
    /// | --- | --- | --- |
    /// | The link has been used | 4 | `already-used` |
    /// | The link is dated before a data loss, or it expired over five minutes ago, or this call detected data loss | 4 | `store-forgot` |
    /// | The server failed or is misconfigured, or its clock differs from this instance's by over two minutes | 7 | `replay-store-unavailable` |
    ///
    /// In case 7 (service unavailable), `Display` names the cause, and
    /// [`Outage::get_ref`](crate::Outage::get_ref) is the [`SharedStoreError`].
    pub async fn redeem(&self, admitted: Admitted) -> Result<SignOn, ValidationError> {
        let protocol = match &*self.kind {
            Kind::Server(protocol) => protocol,
            Kind::InMemory(memory) => return admitted.redeem(memory),
        };
        match self.ask(protocol, &admitted.replay_key()).await {
            Ok(Answer::FirstUse) => admitted.redeem_with(Ok::<_, SharedStoreError>(true)),
            Ok(Answer::Used) => Err(admitted.already_used(true)),
            Ok(Answer::Forgotten) => Err(admitted.forgotten()),
            Err(error) => admitted.redeem_with(Err(error)),
        }
    }

    /// Records `key`, and returns `true` only if it had never been recorded.
    ///
    /// It follows the rules of [`ReplayStore::first_use`], so you can implement that trait with it.
    /// For any other purpose, prefer [`redeem`](Self::redeem). Its error distinguishes a used link
    /// from a link that was refused because its record may have been lost.
    ///
    /// # Errors
    ///
    /// When the database server failed, or is misconfigured.
    pub async fn first_use(&self, key: &ReplayKey) -> Result<bool, SharedStoreError> {
        match &*self.kind {
            Kind::Server(protocol) => Ok(self.ask(protocol, key).await? == Answer::FirstUse),
            Kind::InMemory(memory) => {
                // The memory store needs the time at which the link was verified, but `key` does
                // not hold that time. Use the link's date instead. With the current time, a test
                // whose links have a fixed, old date would see their records expire at once.
                let answer = memory.first_use(key, key.issued_at().min(Utc::now()));
                answer.map_err(SharedStoreError::safe_to_show)
            }
        }
    }

    /// Runs one maintenance pass: checks the server's configuration, detects data loss, and deletes
    /// expired records.
    ///
    /// `bankmobile-sso-connect` calls this for you. With a driver of your own, call it at start-up,
    /// and then about once a second. Otherwise data loss is detected only by the next student's
    /// link, which is refused, and PostgreSQL's table grows without limit.
    ///
    /// After data loss, the pass also inserts some records again, the latest link first. They are
    /// the records of used links that were dated in the future, because a school's clock is fast.
    /// Until those records are back, the links work again on other instances.
    ///
    /// A call sends one command to Redis, or two statements to PostgreSQL. It sends more if many
    /// records must be inserted or deleted. One request writes or deletes up to 5,000 records, and
    /// fewer on a slow server. Deleting stops after about a second, and the next call goes on with
    /// it.
    ///
    /// Returns the time since which the store has lost no record. Links dated before that time are
    /// refused. Just after data loss, or on a new server, the time is the next whole second, by
    /// this instance's clock or the server's, whichever is ahead.
    ///
    /// # Errors
    ///
    /// When the database server failed, or is misconfigured.
    pub async fn tend(&self) -> Result<DateTime<Utc>, SharedStoreError> {
        match &*self.kind {
            Kind::Server(protocol) => protocol.tend().await,
            Kind::InMemory(memory) => Ok(memory.start()),
        }
    }

    /// Whether a maintenance pass has succeeded in the last five seconds, and a link made now would
    /// be accepted.
    ///
    /// It sends nothing. Use it [for a start-up probe and for
    /// alerts](crate::guide::operations#probes-and-alerts).
    ///
    /// - It stays true under overload, because `bankmobile-sso-connect` gives maintenance priority.
    /// - It stays true if only the deleting of expired records is slow, or fails.
    /// - It stays true if a problem affects only the adding of records, as a full disk may.
    /// - After data loss, it is false until the schools' clocks reach the time that
    ///   [`tend`](Self::tend) returns. The store estimates the schools' time from the last link
    ///   that it accepted. If it has accepted none, it waits until both this instance's clock and
    ///   the database server's have reached that time.
    #[must_use]
    pub fn is_ready(&self) -> bool {
        match &*self.kind {
            Kind::Server(protocol) => protocol.is_ready(),
            Kind::InMemory(memory) => memory.would_accept_new_link(Utc::now()),
        }
    }

    /// Whether every other clone has been dropped, so that a maintenance loop can end.
    ///
    /// ```
    /// use bankmobile_sso::{MemoryReplayStore, SharedReplayStore};
    ///
    /// let used_links = SharedReplayStore::in_memory(MemoryReplayStore::starting_now());
    /// let for_maintenance = used_links.clone();
    /// assert!(!for_maintenance.is_last_clone());
    /// drop(used_links);
    /// assert!(for_maintenance.is_last_clone());
    /// ```
    #[must_use]
    pub fn is_last_clone(&self) -> bool {
        Arc::strong_count(&self.kind) == 1
    }

    /// Runs [`Protocol::answer`] under the time limit, if one is set.
    async fn ask(&self, protocol: &Protocol, key: &ReplayKey) -> Result<Answer, SharedStoreError> {
        let Some(timer) = &self.timer else {
            return protocol.answer(key).await;
        };
        let (mut answer, mut limit) = (pin!(protocol.answer(key)), timer());
        poll_fn(|context| {
            if let Poll::Ready(answer) = answer.as_mut().poll(context) {
                return Poll::Ready(answer);
            }
            let timeout = limit.as_mut().poll(context);
            timeout.map(|()| Err(ErrorKind::TimedOut.into()))
        })
        .await
    }
}

impl fmt::Debug for SharedReplayStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedReplayStore").finish_non_exhaustive()
    }
}
