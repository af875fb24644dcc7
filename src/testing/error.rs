//! The problems that a check can find in a store, and how to fix each.

use std::error::Error;

use crate::format::payload::MAX_PAYLOAD_LEN;

pub(super) type Source = Box<dyn Error + Send + Sync>;

/// Ends each message about a refused new key, by naming a second possible cause.
const OR_HAS_NOT_STARTED: &str = "Or the store refuses links dated before a start time that is \
    still in the future, as with MemoryReplayStore::starting_at: run the check after that time";

/// Why a store did not pass a check. `Display` says what happened, and how to fix it.
///
/// If the store returned an error, that error is the `source()`.
#[derive(Debug, thiserror::Error)]
#[error("{kind}")]
pub struct StoreFault {
    kind: ErrorKind,
    source: Option<Source>,
}

/// What went wrong. A *stale* key is one whose `ReplayKey::time_to_live` is `None`.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum ErrorKind {
    #[error("the store failed {0}")]
    Failed(Step),
    #[error(
        "the store refused a key that was never used: return true when the insert adds a record. \
         {OR_HAS_NOT_STARTED}"
    )]
    RefusesNew,
    #[error(
        "the store accepted the same key twice: record it, and return false when a record is \
         already there"
    )]
    AcceptsTwice,
    #[error(
        "the store accepted a used key again after it had recorded other keys: keep every record \
         for ReplayKey::time_to_live, and not only the newest ones or each student's last"
    )]
    ForgetsEarlier,
    #[error(
        "the store cannot tell apart two keys that differ only in {0}: store all of the key, up to \
         {MAX_PAYLOAD_LEN} bytes of UTF-8, and compare it byte for byte, as a binary column does"
    )]
    Confuses(&'static str),
    #[error(
        "the store is not atomic: of racing calls with one key, exactly one must get true and the \
         others false. Check and insert in one step, such as SET NX or an insert with a unique key"
    )]
    NotAtomic,
    #[error(
        "the store refused an unused link in its last second: take the record's expiry from \
         ReplayKey::time_to_live, which is never zero. {OR_HAS_NOT_STARTED}"
    )]
    RefusesInLastSecond,
    #[error(
        "the store forgot a key soon after its link expired, so a slightly wrong clock lets the \
         link work again: keep each record for ReplayKey::time_to_live, which has a margin"
    )]
    NoMargin,
    #[error(
        "the store accepted a stale key (its link expired over five minutes ago) twice: return \
         false when ReplayKey::time_to_live is None"
    )]
    AcceptsStaleTwice,
    #[error(
        "a record will last {left} s but must last {needed} s, so its link can work again: take \
         each record's expiry from ReplayKey::time_to_live, in the unit that the store expects"
    )]
    ExpiresEarly { left: u64, needed: u64 },
    #[error(
        "a record seems to last a thousand times as long as ReplayKey::time_to_live asks: the \
         store or time_left confuses milliseconds with seconds"
    )]
    WrongUnit,
    #[error(
        "the store accepted a stale key (its link expired over five minutes ago) and will not keep \
         it for ever, so the link can work again: return false when ReplayKey::time_to_live is None"
    )]
    ForgetsStale,
    #[error("time_left failed, so the check cannot tell how long the store keeps a record")]
    CannotReadExpiry,
    #[error("the check could not run, which says nothing about the store")]
    CannotRun,
}

/// What the check was doing when the store returned an error. Any error may be just an outage, so
/// no message claims to know the cause.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum Step {
    #[error("on an ordinary key: check its connection and its table, and that it has room")]
    NewKey,
    #[error(
        "on a key that it already had: if the error reports a duplicate key, return false instead, \
         as a replay is no outage"
    )]
    Replay,
    #[error(
        "on one of two keys that differ only in {0}: check that the store has room, and can hold \
         any {MAX_PAYLOAD_LEN} bytes of UTF-8"
    )]
    SimilarKey(&'static str),
    #[error(
        "while several threads called it at once: it may be full or short of connections, or may \
         return an error to the call that loses a race, which should get false"
    )]
    Race,
    #[error(
        "on a link in its last second, or just expired: if the error is about the record's \
         expiry, take the expiry from ReplayKey::time_to_live, which is never zero"
    )]
    ExpiringKey,
    #[error(
        "on a stale key (its link expired over five minutes ago): if the error is about the \
         record's expiry, return false when ReplayKey::time_to_live is None"
    )]
    StaleKey,
}

impl ErrorKind {
    /// Builds the public error, with `source` as its cause.
    pub(super) fn caused_by(self, source: impl Into<Source>) -> StoreFault {
        StoreFault {
            kind: self,
            source: Some(source.into()),
        }
    }
}

impl From<ErrorKind> for StoreFault {
    fn from(kind: ErrorKind) -> Self {
        Self { kind, source: None }
    }
}
