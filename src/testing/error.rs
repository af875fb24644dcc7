//! The problems that a check can find in a store, and how to fix each.

use std::error::Error;

use crate::format::payload::MAX_PAYLOAD_LEN;

pub(super) type Source = Box<dyn Error + Send + Sync>;

/// A second possible cause, appended to each message that says the store refused an unused key.
const OR_HAS_NOT_STARTED: &str = "If the store refuses links dated before a start time (see \
    MemoryReplayStore::starting_at), that time may still be in the future: wait for it, and retry";

/// Why a store did not pass a check. `Display` says what happened, and how to fix it.
///
/// If the store returned an error, that error is the `source()`.
#[derive(Debug, thiserror::Error)]
#[error("{kind}")]
pub struct StoreFault {
    kind: ErrorKind,
    source: Option<Source>,
}

/// What went wrong. `Stale` in a variant's name refers to a link that expired over five minutes
/// ago, for which `ReplayKey::time_to_live` returns `None`.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum ErrorKind {
    #[error("the store failed {0}")]
    Failed(Step),
    #[error(
        "the store refused a key that was never used: first_use must return true when it records a \
         new key. {OR_HAS_NOT_STARTED}"
    )]
    RefusesNew,
    #[error(
        "the store accepted the same key twice: first_use must record each key, and return false \
         if the key is already recorded"
    )]
    AcceptsTwice,
    #[error(
        "the store accepted a used key again after recording other keys: keep every record for \
         ReplayKey::time_to_live, not only the newest records or each student's last one"
    )]
    ForgetsEarlier,
    #[error(
        "the store cannot tell apart two keys that differ only in {0}: store all of the key, up to \
         {MAX_PAYLOAD_LEN} bytes of UTF-8, and compare it byte for byte, as a binary column does"
    )]
    Confuses(&'static str),
    #[error(
        "the store is not atomic: concurrent calls with the same key got true more than once. \
         Check and insert in one step, with Redis's SET NX or an insert into a unique column"
    )]
    NotAtomic,
    #[error(
        "the store refused an unused link in the last second before the link expired: set the \
         record's expiry from ReplayKey::time_to_live, which is never zero. {OR_HAS_NOT_STARTED}"
    )]
    RefusesInLastSecond,
    #[error(
        "the store forgot a used link soon after it expired, so a server with a slow clock could \
         accept it again: keep each record for ReplayKey::time_to_live, which adds a safety margin"
    )]
    NoMargin,
    #[error(
        "the store twice accepted a link that expired over five minutes ago: first_use must return \
         false when ReplayKey::time_to_live is None"
    )]
    AcceptsStaleTwice,
    #[error(
        "a used link's record will last {left} s but must last {needed} s, so the link could work \
         again: set the expiry from ReplayKey::time_to_live, in the time unit that the store uses"
    )]
    ExpiresEarly { left: u64, needed: u64 },
    #[error(
        "a record seems to last a thousand times longer than ReplayKey::time_to_live: either the \
         store or your time_left function confuses milliseconds with seconds"
    )]
    WrongUnit,
    #[error(
        "the store accepted a link that expired over five minutes ago, and could do so again as \
         its record is not kept for ever: return false when ReplayKey::time_to_live is None"
    )]
    ForgetsStale,
    #[error("time_left failed, so the check cannot tell how long the store keeps a record")]
    CannotReadExpiry,
    #[error("the check could not run, for a reason that is unrelated to the store")]
    CannotRun,
}

/// What the check was doing when the store returned an error. Each message completes the sentence
/// "the store failed …". The messages only suggest causes, because any error may be just an outage.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum Step {
    #[error("on an ordinary key: check the store's connection, table and free space")]
    NewKey,
    #[error(
        "on a key that it had already recorded: if the error is about a duplicate key, first_use \
         must return false instead, because a reused link is not an outage"
    )]
    Replay,
    #[error(
        "on one of two keys that differ only in {0}: check that the store is not full, and that it \
         can hold any UTF-8 key of up to {MAX_PAYLOAD_LEN} bytes"
    )]
    SimilarKey(&'static str),
    #[error(
        "while several threads called it at once: it may be full, or short of connections. Or, \
         when two calls insert the same key, it may return an error to one instead of false"
    )]
    Race,
    #[error(
        "on a link that was in its last second of validity, or had just expired: if the error is \
         about the record's expiry, set that from ReplayKey::time_to_live, which is never zero"
    )]
    ExpiringKey,
    #[error(
        "on a link that expired over five minutes ago: if the error is about the record's expiry, \
         first_use must return false when ReplayKey::time_to_live is None"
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
