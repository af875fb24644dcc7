//! Checks how long a store keeps its records, by reading their expiry back.

use std::time::Duration;

use chrono::{SubsecRound, TimeDelta, Utc};

use super::{
    error::{ErrorKind, Step, StoreFault},
    probe::{Links, Probe},
};
use crate::{ReplayKey, verifier::lifetime::MAX_LIFETIME};

/// A link lifetime that is longer than any fixed expiry that a store is likely to have.
const LONG_LIFETIME: Duration = Duration::from_secs(400 * 24 * 60 * 60);
/// The tolerance when comparing times: the time to live is rounded up, and the store's answer may
/// be rounded down.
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
    // Keeping a record too long is safe. But the cause may be that `time_left` reads milliseconds
    // as seconds, and that mistake would hide a record that expires too early.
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
        // A record is kept for at least `MAX_LIFETIME` after its link's date. So only with that
        // lifetime does a link that has just expired have a record that expires soon.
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

/// Checks that `left` covers the key's time to live. The caller reads `left` first, and the time to
/// live is computed afterwards, so that a slow answer cannot count against the store.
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
