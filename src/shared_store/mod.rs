//! Single use across instances, on the user's own connection to PostgreSQL or Redis.
//!
//! `rule` decides, by what `seen` remembers with the help of `clocks` and `watch`. `postgres` and
//! `redis` only write requests and read replies.

mod clocks;
pub(crate) mod error;
mod postgres;
mod redis;
mod reply;
mod rule;
mod seen;
mod server;
#[cfg(test)]
mod tests;
mod watch;

use std::{error::Error, fmt, sync::Arc};

use chrono::{DateTime, Utc};

use self::{
    error::SharedStoreError,
    postgres::Postgres,
    redis::Redis,
    rule::{Answer, Rule},
    server::{Server, UserFunction},
};
use crate::{Outage, ReplayKey, SignOn, TimeError, ValidationError, verifier::error::Service};

/// A record of used links that any number of instances share, in PostgreSQL or Redis. Needs the
/// feature `shared-store`.
///
/// You give it a function that sends one request through the pool that you already have. It writes
/// the requests and reads the replies, so it works with any driver and runtime. It notices when the
/// server has lost records, and then refuses the links that it cannot vouch for.
///
/// ```
/// use bankmobile_sso::{Schools, SharedReplayStore, SignOn, SsoRequest, ValidationError, validate};
/// # use bankmobile_sso::MemoryDirectory as Students;
///
/// async fn check(
///     link: &str,
///     schools: &Schools,
///     students: &Students,
///     used_links: &SharedReplayStore,
/// ) -> Result<SignOn, ValidationError> {
///     let sign_on = validate(&SsoRequest::parse(link)?, schools, students)?;
///     used_links.redeem(sign_on).await
/// }
/// ```
///
/// [The guide](crate::guide::single_use) has the function for sqlx, deadpool-postgres, redis and a
/// blocking driver, and says which losses cannot be noticed.
///
/// Make one for the whole process, and clone it. Clones share what they have seen, which is how the
/// store notices some losses. It reads the system clock, spawns nothing and never sleeps. Any of
/// its futures may be dropped half way, though that can use a link up.
#[derive(Clone)]
pub struct SharedReplayStore(Arc<Rule>);

impl SharedReplayStore {
    /// The statements that make the store's two tables, for your migrations. The store itself
    /// creates nothing.
    ///
    /// There are several, so send them as one batch, with sqlx's `raw_sql` or a `batch_execute`.
    /// They are then safe to run twice, and from several instances at once. You may also split them
    /// at the semicolons, and run them from one place.
    pub const POSTGRES_SCHEMA: &str = include_str!("postgres/schema.sql");

    /// A store in PostgreSQL 12 or later. Nothing is sent yet.
    ///
    /// `run` gets one statement and its one text parameter. It must run the statement, **commit
    /// it**, and give the one text value that comes back, in the column `reply`. Give it a
    /// time-out, as the store has none.
    #[must_use]
    pub fn postgres<F, Reply, E>(run: F) -> Self
    where
        F: Fn(&'static str, String) -> Reply + Send + Sync + 'static,
        Reply: Future<Output = Result<String, E>> + Send + 'static,
        E: Into<Box<dyn Error + Send + Sync>>,
    {
        Self::on(Postgres(UserFunction::new(run)))
    }

    /// A store in Redis. Nothing is sent yet.
    ///
    /// `run` gets the name of one command and its arguments. It must send the command, and give the
    /// reply, which is always a string. Give it a time-out, as the store has none.
    #[must_use]
    pub fn redis<F, Reply, E>(run: F) -> Self
    where
        F: Fn(&'static str, Vec<String>) -> Reply + Send + Sync + 'static,
        Reply: Future<Output = Result<String, E>> + Send + 'static,
        E: Into<Box<dyn Error + Send + Sync>>,
    {
        Self::on(Redis(UserFunction::new(run)))
    }

    fn on(server: impl Server + 'static) -> Self {
        Self(Arc::new(Rule::new(server, Utc::now)))
    }

    /// Uses the link up, so that it signs on only once, on any instance.
    ///
    /// Call it last, just before opening the session. While nothing is wrong, it calls your
    /// function once.
    ///
    /// # Errors
    ///
    /// | when | case | [`reason`](ValidationError::reason) |
    /// | --- | --- | --- |
    /// | The link has been used, or expired over five minutes ago | 4 | `already-used` |
    /// | It is dated before a loss of records, or this very call met the loss | 4 | `store-forgot` |
    /// | The server failed, or is set up wrongly | 7 | `replay-store-unavailable` |
    ///
    /// In case 7, `Display` names the cause, and `source()` is the [`SharedStoreError`].
    pub async fn redeem(&self, sign_on: SignOn) -> Result<SignOn, ValidationError> {
        let issued_at = sign_on.issued_at();
        match self.0.answer(&sign_on.replay_key()).await {
            Ok(Answer::FirstUse) => Ok(sign_on),
            Ok(Answer::Used) => Err(ValidationError::Expired(TimeError::AlreadyUsed {
                issued_at,
            })),
            Ok(Answer::Forgotten) => {
                Err(ValidationError::Expired(TimeError::Forgotten { issued_at }))
            }
            Err(error) => {
                let outage = Outage::new(Service::ReplayStore, error.into());
                Err(ValidationError::ServiceUnavailable(
                    outage.showing_its_source(),
                ))
            }
        }
    }

    /// Records `key`, and answers `true` only if it had never been recorded.
    ///
    /// It keeps the rules of [`ReplayStore::first_use`](crate::ReplayStore::first_use), so you can
    /// implement that trait with it. Otherwise prefer [`redeem`](Self::redeem), which tells a used
    /// link from a forgotten one.
    ///
    /// # Errors
    ///
    /// When the server failed, or is set up wrongly.
    pub async fn first_use(&self, key: &ReplayKey) -> Result<bool, SharedStoreError> {
        Ok(self.0.answer(key).await? == Answer::FirstUse)
    }

    /// Checks the server's set-up, notices a loss of records, and deletes expired ones.
    ///
    /// Call it at start-up, and then about once a second. It serves as a readiness check too. The
    /// store is safe without it, but a loss then costs the next student their link, and
    /// PostgreSQL's table grows for ever. One call deletes up to 100,000 rows, 5,000 at a time.
    ///
    /// It gives the time from which the store remembers: links dated before that are refused. Just
    /// after a loss, or on a new server, that is the next second, by the later of this clock and
    /// the server's.
    ///
    /// # Errors
    ///
    /// When the server failed, or is set up wrongly.
    pub async fn tend(&self) -> Result<DateTime<Utc>, SharedStoreError> {
        self.0.tend().await
    }
}

impl fmt::Debug for SharedReplayStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedReplayStore").finish_non_exhaustive()
    }
}
