//! What a check can find, and how to mend each.

use std::error::Error;

use crate::format::payload::MAX_PAYLOAD_LEN;

pub(super) type Source = Box<dyn Error + Send + Sync>;

const OR_HAS_NOT_STARTED: &str = "Or the store refuses links dated before a time that is still to \
    come, as MemoryReplayStore::starting_at can: run the check after that time";

/// Why a store did not pass a check. `Display` says what happened, and how to mend it.
///
/// If the store gave an error, that is the `source()`.
#[derive(Debug, thiserror::Error)]
#[error("{fault}")]
pub struct StoreFault {
    fault: Fault,
    source: Option<Source>,
}

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("the store failed {0}")]
    Failed(Occasion),
    #[error(
        "the store refused a key that was never used: answer true when the insert adds a record. \
         {OR_HAS_NOT_STARTED}"
    )]
    RefusesNew,
    #[error(
        "the store accepted the same key twice: record it, and answer false when a record is \
         already there"
    )]
    AcceptsTwice,
    #[error(
        "the store accepted a used key again after it had been given others: keep every record \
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
        "the store forgot a key soon after its link expired, so a clock that is a little off \
         admits a replay: keep each record for ReplayKey::time_to_live, which has a margin"
    )]
    NoMargin,
    #[error(
        "the store accepted a stale key twice: answer false when ReplayKey::time_to_live is None"
    )]
    AcceptsStaleTwice,
    #[error(
        "a record will last {left} s but must last {needed} s, so its link can work again: take \
         each record's expiry from ReplayKey::time_to_live, in the unit that the store expects"
    )]
    ExpiresEarly { left: u64, needed: u64 },
    #[error(
        "a record seems to last a thousand times as long as ReplayKey::time_to_live asks: the \
         store or time_left takes milliseconds for seconds"
    )]
    WrongUnit,
    #[error(
        "the store accepted a stale key and will not keep it for ever, so its link can work \
         again: answer false when ReplayKey::time_to_live is None"
    )]
    ForgetsStale,
    #[error("time_left failed, so the check cannot tell how long the store keeps a record")]
    CannotReadExpiry,
    #[error("the check could not run, which says nothing about the store")]
    CannotRun,
}

/// When the store gave an error. Any error may be a mere outage, so none names a cause for certain.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub(super) enum Occasion {
    #[error("on an ordinary key: check its connection and its table, and that it has room")]
    NewKey,
    #[error(
        "on a key that it already had: if its error is about that, answer false instead, as a \
         replay is no outage"
    )]
    Replay,
    #[error(
        "on one of two keys that differ only in {0}: check that it has room, and can hold any \
         {MAX_PAYLOAD_LEN} bytes of UTF-8"
    )]
    SimilarKey(&'static str),
    #[error(
        "while several threads called it at once: it may be full or short of connections, or may \
         give an error to the loser of a race, who should get false"
    )]
    Race,
    #[error(
        "on a link in its last second, or just expired: if its error is about the expiry, take \
         that from ReplayKey::time_to_live, which is never zero"
    )]
    ExpiringKey,
    #[error(
        "on a stale key: if its error is about the expiry, answer false when \
         ReplayKey::time_to_live is None"
    )]
    StaleKey,
}

impl Fault {
    pub(super) fn because(self, source: impl Into<Source>) -> StoreFault {
        StoreFault {
            fault: self,
            source: Some(source.into()),
        }
    }

    pub(super) fn found(self) -> StoreFault {
        StoreFault {
            fault: self,
            source: None,
        }
    }
}
