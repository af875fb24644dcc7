//! Why the shared store could not answer, and what to do about it.

use std::{error::Error, fmt};

use percent_encoding::utf8_percent_encode;

use crate::format::link::PERCENT_ENCODED;

/// How messages refer to the SQL that creates the tables.
const MIGRATION: &str = "the migration (docs/migration.md, or bankmobile_sso::guide::migration)";

/// An error from the function that the user passed to `SharedReplayStore::postgres` or `redis`.
pub(super) type Cause = Box<dyn Error + Send + Sync>;

/// Why a [`SharedReplayStore`](crate::SharedReplayStore) could not answer. Needs the feature
/// `shared-store`.
///
/// `Display` names the cause and what to do, and is safe to log. An error from the function that
/// you passed to [`postgres`](crate::SharedReplayStore::postgres) or
/// [`redis`](crate::SharedReplayStore::redis) may quote a student ID. So `Display` and `Debug`
/// leave that error out, unless you wrap it in [`safe_to_show`](Self::safe_to_show). For the same
/// reason, there is no `source()`.
#[derive(thiserror::Error)]
#[error("{kind}")]
pub struct SharedStoreError {
    kind: ErrorKind,
    /// The error of the request that failed. `None` if the problem was found in another way, such
    /// as from a reply.
    failure: Option<Cause>,
}

impl SharedStoreError {
    /// Builds an error whose message is `cause`. Return it from the function that you passed to
    /// [`postgres`](crate::SharedReplayStore::postgres) or
    /// [`redis`](crate::SharedReplayStore::redis), when you know why a request failed.
    ///
    /// The message may be logged, so **`cause` must hold no student ID and no password**. A
    /// database driver's own error may hold both.
    ///
    /// When a request fails, the store normally sends a second one to check the server's
    /// configuration. This error makes the store skip that request, so a student does not wait for
    /// a second timeout.
    ///
    /// ```
    /// use bankmobile_sso::SharedStoreError;
    ///
    /// let error = SharedStoreError::safe_to_show("PostgreSQL did not answer in time");
    /// assert_eq!(error.to_string(), "PostgreSQL did not answer in time");
    /// ```
    #[must_use]
    pub fn safe_to_show(cause: impl Into<Box<dyn Error + Send + Sync>>) -> Self {
        let cause = cause.into();
        let one_line = cause.to_string().replace(char::is_control, " ");
        ErrorKind::Explained(one_line).caused_by(cause)
    }

    /// The error from the function that you passed to
    /// [`postgres`](crate::SharedReplayStore::postgres) or
    /// [`redis`](crate::SharedReplayStore::redis), if that function failed. That error **may quote
    /// a student ID**.
    #[must_use]
    pub fn get_ref(&self) -> Option<&(dyn Error + Send + Sync + 'static)> {
        self.failure.as_deref()
    }

    /// Whether this error could be a timeout: a request failed, and no misconfiguration is known to
    /// be the cause.
    pub(super) fn may_be_timeout(&self) -> bool {
        use ErrorKind::{Explained, Isolation, PostgresUnreachable, RowSecurity, Unexplained};
        self.failure.is_some()
            && matches!(
                self.kind,
                Explained(_) | Unexplained | PostgresUnreachable | Isolation | RowSecurity
            )
    }

    /// Whether the server reported that row-level security hides every row from this role. Returns
    /// `false` if `RowSecurity` is only a guess at why a request failed.
    pub(super) fn is_row_security_error(&self) -> bool {
        self.failure.is_none() && matches!(self.kind, ErrorKind::RowSecurity)
    }
}

/// The causes and their messages, in three groups: general, PostgreSQL and Redis.
#[derive(Debug, thiserror::Error)]
pub(super) enum ErrorKind {
    /// The text that was passed to [`SharedStoreError::safe_to_show`].
    #[error("{0}")]
    Explained(String),
    #[error(
        "a request to PostgreSQL failed, and so did a check of its configuration: check that the \
         server is up and accepts the connection"
    )]
    PostgresUnreachable,
    #[error(
        "a request to Redis failed, and so did a check of its configuration: check that the \
         server is up, accepts the connection, and allows EVAL"
    )]
    RedisUnreachable,
    #[error(
        "a request failed, though the server's configuration looks right: the server may have been \
         slow, or the connection may have been lost"
    )]
    Unexplained,
    #[error(
        "the store does not recognise the reply: check that the function passed to \
         SharedReplayStore::postgres or redis returns the server's text unchanged"
    )]
    UnknownReply,
    #[error(
        "the store wrote its marker for detecting data loss, but could not read it back: check \
         that the function passed to SharedReplayStore::postgres or redis commits each statement \
         and always reaches the same server, and that nothing keeps emptying the store"
    )]
    MarkerVanished,
    #[error(
        "this instance holds a million used links that are dated in the future, and has no room \
         for another: check the schools' clocks, and their clock_skew_secs"
    )]
    TooManyFutureDated,
    #[error("the store's requests did not finish in time: the database may be overloaded")]
    TimedOut,
    #[error(
        "the server's clock is {seconds} s {direction} this instance's clock, so a used link could \
         work again: correct the clocks, which must be within {limit} s of each other"
    )]
    ClockOffset {
        seconds: i64,
        direction: &'static str,
        limit: i64,
    },

    #[error(
        "PostgreSQL has no table used_links or no table used_links_marker on this role's search \
         path: run {MIGRATION} in the database that the URL names"
    )]
    NoTables,
    #[error(
        "used_links and used_links_marker are in the schema {0}, which is not on this role's search \
         path: grant the role USAGE on the schema, and add {option} to a postgres:// URL. If only \
         the store uses the role, you can skip the URL option and run ALTER ROLE ... SET \
         search_path = {0} on the role that logs in (the setting is not inherited)",
        option = path_option(.0)
    )]
    NotOnSearchPath(String),
    #[error(
        "used_links or used_links_marker lacks a column that {MIGRATION} defines: if that table \
         belongs to another program, give the store a schema of its own"
    )]
    MissingColumn,
    #[error("used_links has no unique key on replay_key alone: make replay_key the primary key")]
    NoUniqueKey,
    #[error(
        "used_links is not a table, so a loss of its rows would go unnoticed: replace it with the \
         table that {MIGRATION} creates"
    )]
    NotATable,
    #[error(
        "used_links did not store the row as it was given: check the types of its columns, and its \
         triggers"
    )]
    RowChanged,
    #[error("the role lacks a privilege: GRANT SELECT, INSERT, DELETE ON used_links to it")]
    NoGrantOnLinks,
    #[error("the role lacks a privilege: GRANT SELECT, INSERT, DELETE ON used_links_marker to it")]
    NoGrantOnMarker,
    #[error(
        "used_links_marker must be unlogged, or a crash or a failover would go unnoticed: run \
         ALTER TABLE used_links_marker SET UNLOGGED"
    )]
    MarkerIsLogged,
    #[error(
        "PostgreSQL is a standby, or for another reason does not allow writes: connect to the \
         primary"
    )]
    ReadOnly,
    #[error(
        "a request to PostgreSQL failed, perhaps because two requests recorded the same link at \
         once, which is an error at this connection's isolation level: use READ COMMITTED"
    )]
    Isolation,
    #[error(
        "row-level security is on for used_links or used_links_marker: turn it off, or add a policy \
         that lets this role use every row. If it has such a policy, the request may have timed out"
    )]
    RowSecurity,

    #[error(
        "the store needs Redis's INFO command to detect data loss, but INFO is refused in scripts \
         or lacks the needed fields: add +info to the Redis user's ACL, or use another server"
    )]
    NoInfo,
    #[error(
        "the store cannot read the Redis server's clock, so a wrong clock would go unnoticed: use \
         Redis 6.2.7 or later, and add +time to the Redis user's ACL"
    )]
    NoTime,
    #[error("Redis does not allow GET or SET on bankmobile-sso:*: allow both in the user's ACL")]
    NoKeyAccess,
    #[error("Redis is a replica: connect to the primary")]
    Replica,
    #[error("Redis is a cluster of several shards: use one primary that holds every key")]
    Sharded,
    #[error("Redis is out of memory (OOM): raise its maxmemory, or delete other programs' keys")]
    OutOfMemory,
    #[error(
        "Redis refuses writes, as too few replicas are in sync (NOREPLICAS): bring a replica back, \
         or lower min-replicas-to-write"
    )]
    TooFewReplicas,
    #[error(
        "Redis refuses writes, as it cannot save to its disk (MISCONF): see its log, and check the \
         disk's free space and permissions"
    )]
    CannotSave,
    #[error("Redis has maxmemory-policy {0}, which can evict used links: set it to noeviction")]
    MayEvict(String),
}

/// Returns the URL option that sets `search_path` to `schema`.
fn path_option(schema: &str) -> String {
    // PostgreSQL splits the URL's `options` value at spaces, so escape spaces and backslashes.
    let schema = schema.replace('\\', "\\\\").replace(' ', "\\ ");
    let schema = utf8_percent_encode(&schema, PERCENT_ENCODED);
    format!("options=-c%20search_path%3D{schema}")
}

impl ErrorKind {
    /// Builds the error for a request that failed with `failure`.
    pub(super) fn caused_by(self, failure: Cause) -> SharedStoreError {
        SharedStoreError {
            kind: self,
            failure: Some(failure),
        }
    }
}

impl From<ErrorKind> for SharedStoreError {
    fn from(kind: ErrorKind) -> Self {
        Self {
            kind,
            failure: None,
        }
    }
}

impl fmt::Debug for SharedStoreError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedStoreError")
            .field("cause", &self.to_string())
            .finish_non_exhaustive()
    }
}
