//! Single use across instances, on the user's own connection to PostgreSQL or Redis.
//!
//! `rule` decides, by what `seen` remembers with the help of `clocks`, `watch` and `ahead`. `tending`
//! is its work between links. `postgres` and `redis` only write requests and read replies.

mod ahead;
mod clocks;
pub(crate) mod error;
mod function;
mod pace;
mod postgres;
mod readiness;
mod redis;
mod reply;
mod rule;
mod seen;
mod server;
mod tending;
#[cfg(test)]
mod tests;
mod watch;

use std::{error::Error, fmt, future::poll_fn, pin::pin, sync::Arc, task::Poll};

use chrono::{DateTime, Utc};

use self::{
    error::{Fault, SharedStoreError},
    function::UserFunction,
    postgres::Postgres,
    redis::Redis,
    rule::{Answer, Rule},
    server::{Boxed, Server},
};
use crate::{Admitted, MemoryReplayStore, ReplayKey, ReplayStore, SignOn, ValidationError};

/// A record of used links that any number of instances share, in PostgreSQL or Redis. Needs the
/// feature `shared-store`.
///
/// Open one with the crate `bankmobile-sso-connect`. It notices when the server has lost records, and
/// then refuses the links that it cannot vouch for.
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
/// [The guide](crate::guide::single_use) says which losses cannot be noticed.
///
/// Make one for the whole process, and clone it. Clones share what they have seen, which is how the
/// store notices some losses. It reads the system clock, spawns nothing and never sleeps. Any of
/// its futures may be dropped half way, though that can use a link up.
///
/// # A driver of your own
///
/// If you need what `bankmobile-sso-connect` lacks, such as Kerberos, give
/// [`postgres`](Self::postgres) or [`redis`](Self::redis) a function that sends one request, and call
/// [`tend`](Self::tend) about once a second. The function must:
///
/// - commit before it replies, or a link can work twice;
/// - never log its argument, which holds student IDs (some drivers do so at the level `debug`);
/// - have a time limit, as the store has none by default;
/// - never reuse a connection that broke or timed out, as it may lead to a former primary.
///
/// On PostgreSQL, also give the role these settings:
///
/// | setting | why |
/// | --- | --- |
/// | `statement_timeout = '2s'` | The server gives up on a statement before you do. |
/// | `enable_seqscan = off` | A plan that was made while `used_links` was empty would scan it, however large it grew. |
/// | `jit = off` | With scans off, the marker's small table looks so costly that JIT would start. |
/// | `default_transaction_isolation = 'read committed'` | Under a stricter level, the loser of a race gets case 7. |
#[derive(Clone)]
pub struct SharedReplayStore {
    kind: Arc<Kind>,
    timer: Option<Arc<Timer>>,
}

type Timer = dyn Fn() -> Boxed<'static, ()> + Send + Sync;

enum Kind {
    OnAServer(Rule),
    InMemory(MemoryReplayStore),
}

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
    /// `run` gets one statement and its one text parameter. It must run the statement, commit it,
    /// and give the one text value that comes back, in the column `reply`. It must keep
    /// [the rules for a driver](Self#a-driver-of-your-own).
    ///
    /// If `synchronous_commit` is `off`, the store's own writes use `local`. That survives a crash, but
    /// waits for no standby.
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
    /// reply, which is always a string. It must keep
    /// [the rules for a driver](Self#a-driver-of-your-own).
    #[must_use]
    pub fn redis<F, Reply, E>(run: F) -> Self
    where
        F: Fn(&'static str, Vec<String>) -> Reply + Send + Sync + 'static,
        Reply: Future<Output = Result<String, E>> + Send + 'static,
        E: Into<Box<dyn Error + Send + Sync>>,
    {
        Self::on(Redis(UserFunction::new(run)))
    }

    /// The same type with no server, so that one handler serves a test, one process and many.
    ///
    /// It answers as `store` does, so **it protects only this process**. It needs no tending, and
    /// [`tend`](Self::tend) gives the start of `store`.
    #[must_use]
    pub fn in_memory(store: MemoryReplayStore) -> Self {
        Self::of(Kind::InMemory(store))
    }

    fn on(server: impl Server + 'static) -> Self {
        Self::of(Kind::OnAServer(Rule::new(server, Utc::now)))
    }

    fn of(kind: Kind) -> Self {
        Self {
            kind: Arc::new(kind),
            timer: None,
        }
    }

    /// Ends a call for a link as case 7 once the future from `timer` is ready. Default: no limit.
    ///
    /// A call that meets a loss sends several requests, so a limit on each is none on the call.
    /// `bankmobile-sso-connect` sets this to six seconds.
    #[must_use]
    pub fn with_time_limit<F, Sleep>(mut self, timer: F) -> Self
    where
        F: Fn() -> Sleep + Send + Sync + 'static,
        Sleep: Future<Output = ()> + Send + 'static,
    {
        self.timer = Some(Arc::new(move || Box::pin(timer())));
        self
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
    /// | The link has been used | 4 | `already-used` |
    /// | It is dated before a loss of records, this very call met the loss, or it expired over five minutes ago | 4 | `store-forgot` |
    /// | The server failed or is set up wrongly, or its clock is over two minutes from this one | 7 | `replay-store-unavailable` |
    ///
    /// In case 7, `Display` names the cause, and [`Outage::get_ref`](crate::Outage::get_ref) is the
    /// [`SharedStoreError`].
    pub async fn redeem(&self, admitted: Admitted) -> Result<SignOn, ValidationError> {
        let rule = match &*self.kind {
            Kind::OnAServer(rule) => rule,
            Kind::InMemory(memory) => return admitted.redeem(memory),
        };
        match self.ask(rule, &admitted.replay_key()).await {
            Ok(Answer::FirstUse) => admitted.redeem_with(Ok::<_, SharedStoreError>(true)),
            Ok(refusal) => Err(admitted.refusal(Some(refusal == Answer::Used))),
            Err(error) => admitted.redeem_with(Err(error)),
        }
    }

    /// Records `key`, and answers `true` only if it had never been recorded.
    ///
    /// It keeps the rules of [`ReplayStore::first_use`], so you can implement that trait with it.
    /// Otherwise prefer [`redeem`](Self::redeem), which tells a used link from a forgotten one.
    ///
    /// # Errors
    ///
    /// When the server failed, or is set up wrongly.
    pub async fn first_use(&self, key: &ReplayKey) -> Result<bool, SharedStoreError> {
        match &*self.kind {
            Kind::OnAServer(rule) => Ok(self.ask(rule, key).await? == Answer::FirstUse),
            Kind::InMemory(memory) => {
                // The key does not say when it was verified. Its own date keeps an old test's
                // records live.
                let answer = memory.first_use(key, key.issued_at().min(Utc::now()));
                answer.map_err(SharedStoreError::safe_to_show)
            }
        }
    }

    /// Checks the server's set-up, notices a loss of records, and deletes expired ones.
    ///
    /// `bankmobile-sso-connect` calls it for you. On a driver of your own, call it at start-up, and
    /// then about once a second. Without it, a loss costs the next student their link, and
    /// PostgreSQL's table grows for ever.
    ///
    /// After a loss, it also writes again the records of links that were dated ahead, the latest
    /// first. Until then, those links work again on other instances.
    ///
    /// A call sends one command to Redis, or two to PostgreSQL, and more for a backlog. One request
    /// writes or deletes up to 5,000 records, and fewer on a slow server. Deleting stops after about a
    /// second, and the next call goes on with it.
    ///
    /// It gives the time from which the store remembers: links dated before that are refused. Just
    /// after a loss, or on a new server, that is the next second, by the later of this clock and
    /// the server's.
    ///
    /// # Errors
    ///
    /// When the server failed, or is set up wrongly.
    pub async fn tend(&self) -> Result<DateTime<Utc>, SharedStoreError> {
        match &*self.kind {
            Kind::OnAServer(rule) => rule.tend().await,
            Kind::InMemory(memory) => Ok(memory.start()),
        }
    }

    /// Whether tending has worked in the last five seconds, and a link made now would be accepted.
    ///
    /// It sends nothing. Use it [for a start-up probe and for alerts](crate::guide::operations#probes-and-alerts).
    ///
    /// - It stays true under overload, as `bankmobile-sso-connect` lets tending go first.
    /// - It stays true if only the deleting of expired records is slow, or fails.
    /// - It cannot see a fault that only a new record meets, such as a full disk.
    /// - If this clock and the server's differ, it cannot tell which is right. After a loss, it goes by
    ///   the date of the last link that it accepted. With none, it waits for both clocks.
    #[must_use]
    pub fn is_ready(&self) -> bool {
        match &*self.kind {
            Kind::OnAServer(rule) => rule.is_ready(),
            Kind::InMemory(memory) => memory.takes_a_link_made_at(Utc::now()),
        }
    }

    /// Whether every other clone has been dropped, so that a loop which tends this one can end.
    ///
    /// ```
    /// use bankmobile_sso::{MemoryReplayStore, SharedReplayStore};
    ///
    /// let used_links = SharedReplayStore::in_memory(MemoryReplayStore::starting_now());
    /// let tended = used_links.clone();
    /// assert!(!tended.is_last_clone());
    /// drop(used_links);
    /// assert!(tended.is_last_clone());
    /// ```
    #[must_use]
    pub fn is_last_clone(&self) -> bool {
        Arc::strong_count(&self.kind) == 1
    }

    async fn ask(&self, rule: &Rule, key: &ReplayKey) -> Result<Answer, SharedStoreError> {
        let Some(timer) = &self.timer else {
            return rule.answer(key).await;
        };
        let (mut answer, mut limit) = (pin!(rule.answer(key)), timer());
        poll_fn(|context| {
            if let Poll::Ready(answer) = answer.as_mut().poll(context) {
                return Poll::Ready(answer);
            }
            limit
                .as_mut()
                .poll(context)
                .map(|()| Err(Fault::OutOfTime.into()))
        })
        .await
    }
}

impl fmt::Debug for SharedReplayStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedReplayStore").finish_non_exhaustive()
    }
}
