//! Checks how long a store keeps its records, by adding some and reading when each will expire.

use std::time::Duration;

use chrono::{SubsecRound, TimeDelta, Utc};

use super::{
    error::{ErrorKind, Step, StoreFault},
    probe::{Links, Probe},
};
use crate::{ReplayKey, verifier::lifetime::MAX_LIFETIME};

/// A very long link lifetime. A store that keeps every record for a fixed time will almost
/// certainly drop this link's record before the link expires, so the check catches that store.
const LONG_LIFETIME: Duration = Duration::from_secs(400 * 24 * 60 * 60);
/// The tolerance when comparing times. `ReplayKey::time_to_live` rounds up to a whole second, and
/// the time left that the store reports may be rounded down.
const ROUNDING: Duration = Duration::from_secs(2);

/// How much longer a store will keep a record. `None` means for ever.
type TimeLeft = Option<Duration>;

pub(super) fn check(
    store: &(impl Probe + ?Sized),
    time_left: impl Fn(&ReplayKey) -> Result<TimeLeft, StoreFault>,
) -> Result<(), StoreFault> {
    let check_new_link = |links: &Links| -> Result<TimeLeft, StoreFault> {
        let key = links.key("1")?;
        if !store.accepts(&key, Step::NewKey)? {
            return Err(ErrorKind::RefusesNew.into());
        }
        let left = time_left(&key)?;
        check_lasts_long_enough(&key, left)?;
        Ok(left)
    };
    let usual = Links::live();
    check_new_link(&usual)?;
    let long_lived = Links::dated(usual.dated, LONG_LIFETIME);
    // Report a record that seems to last 1000 times too long. That would be safe in itself, but it
    // suggests that `time_left` reads milliseconds as seconds. Every record would then look
    // long-lived, and this check would miss one that expires too early.
    if let Some(left) = check_new_link(&long_lived)?
        && left.as_secs() / LONG_LIFETIME.as_secs() == 1000
    {
        return Err(ErrorKind::WrongUnit.into());
    }

    // A store may refuse a link that has expired. But if it accepts such a link, it must keep the
    // record.
    for (minutes_ago, step) in [
        (4, Step::ExpiringKey),
        (6, Step::StaleKey),
        (24 * 60, Step::StaleKey),
    ] {
        // Try two link lifetimes. A record must be kept for at least `MAX_LIFETIME` after the
        // link's timestamp. So an expired link with a zero lifetime may need its record for hours
        // more, while one with the maximum lifetime needs it for minutes at most.
        for max_age in [Duration::ZERO, MAX_LIFETIME] {
            let dated = Utc::now().trunc_subsecs(0) - TimeDelta::minutes(minutes_ago) - max_age;
            let key = Links::dated(dated, max_age).key("1")?;
            if store.accepts_as_of(&key, dated, step)? {
                check_lasts_long_enough(&key, time_left(&key)?)?;
            }
        }
    }
    Ok(())
}

/// Checks that `left`, the time until the store drops the record, is at least the key's time to
/// live.
///
/// Both durations shrink as time passes. The time to live is computed after `left` was read, so a
/// delay between the two cannot make a correct store fail.
fn check_lasts_long_enough(key: &ReplayKey, left: TimeLeft) -> Result<(), StoreFault> {
    let Some(left) = left else {
        return Ok(());
    };
    let Some(needed) = key.time_to_live() else {
        return Err(ErrorKind::ForgetsStale.into());
    };
    if left.saturating_add(ROUNDING) >= needed {
        return Ok(());
    }
    let (left, needed) = (left.as_secs(), needed.as_secs());
    Err(ErrorKind::ExpiresEarly { left, needed }.into())
}
