//! Why the shared store could not answer, and what to do about it.

use std::{error::Error, fmt};

use percent_encoding::utf8_percent_encode;

use super::clocks::MOST_APART;
use crate::format::link::ENCODED;

const MIGRATION: &str = "the migration (docs/migration.md, or bankmobile_sso::guide::migration)";

pub(super) type Cause = Box<dyn Error + Send + Sync>;

/// Why a [`SharedReplayStore`](crate::SharedReplayStore) could not answer. Needs the feature
/// `shared-store`.
///
/// `Display` names the cause and what to do, and is safe to log. Your function's own error may
/// quote a student ID. So `Display` and `Debug` leave that out, unless you call it
/// [`safe_to_show`](Self::safe_to_show), and there is no `source()`.
#[derive(thiserror::Error)]
#[error("{fault}")]
pub struct SharedStoreError {
    fault: Fault,
    failure: Option<Cause>,
}

impl SharedStoreError {
    /// An error for your function to return when it knows why a request failed.
    ///
    /// Case 7 then shows `cause`, so **it must hold no student ID and no password**. A driver's own
    /// error may hold both. The store also skips the question about the server's set-up that follows
    /// any other error, so a student waits for one time-out and not for two.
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
        Fault::Named(one_line).after(cause)
    }

    /// Your function's own error, if it gave one. That **may quote a student ID**.
    #[must_use]
    pub fn get_ref(&self) -> Option<&(dyn Error + Send + Sync + 'static)> {
        self.failure.as_deref()
    }

    /// Whether a request failed, and no fault of the set-up is known to explain that.
    pub(super) fn may_be_slowness(&self) -> bool {
        use Fault::{Isolation, Named, PostgresSilent, RowSecurity, Unexplained};
        self.failure.is_some()
            && matches!(
                self.fault,
                Named(_) | Unexplained | PostgresSilent | Isolation | RowSecurity
            )
    }

    /// After a failure, the same fault is only a guess.
    pub(super) fn is_a_table_that_admits_no_row(&self) -> bool {
        self.failure.is_none() && matches!(self.fault, Fault::RowSecurity)
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("{0}")]
    Named(String),
    #[error(
        "a request to PostgreSQL failed, and so did a question about its set-up: check that the \
         server is up and takes the connection"
    )]
    PostgresSilent,
    #[error(
        "a request to Redis failed, and so did a question about its set-up: check that the server \
         is up, takes the connection, and allows EVAL"
    )]
    RedisSilent,
    #[error(
        "a request failed, though the server's set-up looks right: it may have been slow, or have \
         lost the connection"
    )]
    Unexplained,
    #[error(
        "the reply is not one that the store knows: check that your function gives the server's \
         text unchanged"
    )]
    UnknownReply,
    #[error(
        "a new marker was lost as soon as it was written: check that your function commits each \
         statement and always reaches the same server, and that nothing keeps emptying the store"
    )]
    MarkerDoesNotStay,
    #[error(
        "this instance holds a million used links whose date has yet to come, and has no room for \
         another: check the schools' clocks, and their clock_skew_secs"
    )]
    TooManyAhead,
    #[error("the call's requests did not finish in time together: the server may be overloaded")]
    OutOfTime,
    #[error(
        "the server's clock is {seconds} s {server_is} this instance's, so a used link could work \
         again: set both right, to within {} s of each other",
        MOST_APART.num_seconds()
    )]
    ClocksApart {
        seconds: i64,
        server_is: &'static str,
    },

    #[error(
        "PostgreSQL has no table used_links or no table used_links_marker on this role's search \
         path: run {MIGRATION} in the database that the URL names"
    )]
    NoTables,
    #[error(
        "used_links and used_links_marker are in the schema {0}, which this role's search path does \
         not reach: grant the role USAGE on it, and add {option} to a postgres:// URL. Or, for a \
         role that serves only the store, run ALTER ROLE ... SET search_path = {0} on the one that \
         logs in, as no role inherits that setting",
        option = option_for(.0)
    )]
    OffThePath(String),
    #[error(
        "used_links or used_links_marker lacks a column of {MIGRATION}: if \
         that table is another program's, give the store a schema of its own"
    )]
    OtherColumns,
    #[error("used_links has no unique key on replay_key alone: make that its primary key")]
    NoUniqueKey,
    #[error(
        "used_links is not a table, so a loss of its rows would go unnoticed: replace it with the \
         one in {MIGRATION}"
    )]
    NotATable,
    #[error(
        "used_links did not store the row as it was given: check the types of its columns, and its \
         triggers"
    )]
    RowChanged,
    #[error("the role lacks a right: GRANT SELECT, INSERT, DELETE ON used_links to it")]
    NoGrantOnLinks,
    #[error("the role lacks a right: GRANT SELECT, INSERT, DELETE ON used_links_marker to it")]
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
        "a request to PostgreSQL failed, as the loser of a race does at this isolation level: use \
         READ COMMITTED"
    )]
    Isolation,
    #[error(
        "row-level security is on for used_links or used_links_marker: turn it off, or add a policy \
         that admits this role to every row. If there is one, the server may only have been slow"
    )]
    RowSecurity,

    #[error(
        "Redis does not allow INFO in a script, or leaves out of it what shows a loss of records: \
         give the user +info, or use another server"
    )]
    NoInfo,
    #[error(
        "Redis does not tell a script its time, so a wrong clock would go unnoticed: use Redis 6.2.7 \
         or later, and give the user +time"
    )]
    NoTime,
    #[error("Redis does not allow GET or SET on bankmobile-sso:*: give the user those rights")]
    NoRightToKeys,
    #[error("Redis is a replica: connect to the primary")]
    Replica,
    #[error("Redis is a cluster of several shards: use one primary that holds every key")]
    Sharded,
    #[error("Redis is out of memory (OOM): raise its maxmemory, or delete other programs' keys")]
    OutOfMemory,
    #[error(
        "Redis refuses writes, as too few replicas are in step (NOREPLICAS): bring one back, or \
         lower min-replicas-to-write"
    )]
    TooFewReplicas,
    #[error(
        "Redis refuses writes, as it cannot save to its disk (MISCONF): see its log, and check the \
         space and the rights there"
    )]
    CannotSave,
    #[error("Redis has maxmemory-policy {0}, which can drop used links: set it to noeviction")]
    MayEvict(String),
}

fn option_for(schema: &str) -> String {
    // PostgreSQL splits `options` at spaces.
    let schema = schema.replace('\\', "\\\\").replace(' ', "\\ ");
    let schema = utf8_percent_encode(&schema, ENCODED);
    format!("options=-c%20search_path%3D{schema}")
}

impl Fault {
    pub(super) fn after(self, failure: Cause) -> SharedStoreError {
        SharedStoreError {
            fault: self,
            failure: Some(failure),
        }
    }
}

impl From<Fault> for SharedStoreError {
    fn from(fault: Fault) -> Self {
        Self {
            fault,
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
