//! Checks, by waiting, what a store does with a link as it expires.

use std::{thread, time::Duration};

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};

use super::{
    fault::{Fault, Occasion, StoreFault},
    keys,
    links::Links,
    probe::Probe,
};

pub(super) fn check(store: &(impl Probe + ?Sized)) -> Result<(), StoreFault> {
    let end = (Utc::now() + TimeDelta::milliseconds(1500)).trunc_subsecs(0);
    let expiring = Links::expiring_at(end);
    let expired = Links::expiring_at(end - TimeDelta::minutes(4));
    let stale = Links::expiring_at(end - TimeDelta::days(1));
    // Each link was verified in time, however late it is redeemed.
    let redeem =
        |links: &Links, occasion| store.accepts_as_of(&links.key("1")?, links.dated, occasion);

    sleep_until(end - TimeDelta::milliseconds(500));
    let took_expiring = redeem(&expiring, Occasion::ExpiringKey)?;
    // A slow call may rightly have found the link expired.
    if !took_expiring && Utc::now() < end {
        return Err(Fault::RefusesInLastSecond.found());
    }
    // A store may refuse these two at once. What it may not do is accept one of them twice.
    let took_expired = redeem(&expired, Occasion::ExpiringKey)?;
    let took_stale = redeem(&stale, Occasion::StaleKey)?;

    // A store that drops old records as new ones arrive gets its chance to.
    sleep_until(end + TimeDelta::milliseconds(1500));
    keys::check_one(store)?;

    for (mut links, was_taken) in [(expiring, took_expiring), (expired, took_expired)] {
        if !was_taken {
            continue;
        }
        if redeem(&links, Occasion::ExpiringKey)? {
            return Err(Fault::NoMargin.found());
        }
        // As an instance with a slow clock sees it, or one with a longer lifetime.
        links.max_age = Duration::from_secs(300);
        if store.accepts(&links.key("1")?, Occasion::Replay)? {
            return Err(Fault::NoMargin.found());
        }
    }
    if took_stale && redeem(&stale, Occasion::StaleKey)? {
        return Err(Fault::AcceptsStaleTwice.found());
    }
    Ok(())
}

fn sleep_until(time: DateTime<Utc>) {
    thread::sleep((time - Utc::now()).to_std().unwrap_or_default());
}
