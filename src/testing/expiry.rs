//! Checks how long a store keeps its records, by reading their expiry back.

use std::time::Duration;

use chrono::{SubsecRound, TimeDelta, Utc};

use super::{
    fault::{Fault, Occasion, StoreFault},
    probe::{Links, Probe},
};
use crate::{ReplayKey, verifier::lifetime::LONGEST_MAX_AGE};

/// Longer than any fixed expiry that a store is likely to have.
const LONG_LIFETIME: Duration = Duration::from_secs(400 * 24 * 60 * 60);
/// The time to live is rounded up, and the store's answer may be rounded down.
const ROUNDING: Duration = Duration::from_secs(2);

/// `None` means for ever.
type TimeLeft = Option<Duration>;

pub(super) fn check(
    store: &(impl Probe + ?Sized),
    time_left: impl Fn(&ReplayKey) -> Result<TimeLeft, StoreFault>,
) -> Result<(), StoreFault> {
    let check_new_link = |links: &Links| {
        let key = links.key("1")?;
        if !store.accepts(&key, Occasion::NewKey)? {
            return Err(Fault::RefusesNew.found());
        }
        let left = time_left(&key)?;
        check_lasts_long_enough(&key, left)?;
        Ok(left)
    };
    let usual = Links::live();
    check_new_link(&usual)?;
    let long_lived = Links::dated(usual.dated, LONG_LIFETIME);
    // Too long is safe, but if the slip is in `time_left`, it hides a record that is too short.
    if let Some(left) = check_new_link(&long_lived)?
        && left.as_secs() / LONG_LIFETIME.as_secs() == 1000
    {
        return Err(Fault::WrongUnit.found());
    }

    // A store may refuse a link that has expired. If it accepts one, it must remember it.
    for (minutes_ago, occasion) in [
        (4, Occasion::ExpiringKey),
        (6, Occasion::StaleKey),
        (24 * 60, Occasion::StaleKey),
    ] {
        // Only a link of the longest lifetime has a record that is near its end by now.
        for max_age in [Duration::ZERO, LONGEST_MAX_AGE] {
            let dated = Utc::now().trunc_subsecs(0) - TimeDelta::minutes(minutes_ago) - max_age;
            let key = Links::dated(dated, max_age).key("1")?;
            if store.accepts_as_of(&key, dated, occasion)? {
                check_lasts_long_enough(&key, time_left(&key)?)?;
            }
        }
    }
    Ok(())
}

/// `left` must have been read already, so that a slow answer cannot count against the store.
fn check_lasts_long_enough(key: &ReplayKey, left: TimeLeft) -> Result<(), StoreFault> {
    let Some(left) = left else {
        return Ok(());
    };
    let Some(needed) = key.time_to_live() else {
        return Err(Fault::ForgetsStale.found());
    };
    if left.saturating_add(ROUNDING) >= needed {
        return Ok(());
    }
    let (left, needed) = (left.as_secs(), needed.as_secs());
    Err(Fault::ExpiresEarly { left, needed }.found())
}
