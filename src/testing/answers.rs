//! Checks what a store's `first_use` returns: for similar keys, in a race, and as a link expires.

use std::{
    collections::BTreeMap,
    panic::resume_unwind,
    sync::{
        LazyLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    thread,
    time::{Duration, Instant},
};

use chrono::{DateTime, DurationRound, SubsecRound, TimeDelta, Utc};

use super::{
    error::{ErrorKind, Step, StoreFault},
    probe::{Links, Probe},
};
use crate::{
    ReplayKey,
    format::payload::{MAX_FIELD_LEN, MAX_PAYLOAD_LEN},
};

/// Pairs of student IDs that a database may wrongly treat as equal. Each pair comes with a
/// description of the difference, for the error message.
const SIMILAR_IDS: [(&str, [&str; 2]); 5] = [
    ("letter case", ["case", "CASE"]),
    ("an accent", ["rene", "ren\u{E9}"]),
    ("how an accent is encoded", ["zo\u{EB}", "zoe\u{308}"]),
    ("a letter outside Latin-1", ["\u{5B66}", "\u{751F}"]),
    ("a four-byte character", ["\u{20BB7}", "\u{20BB8}"]),
];
/// How the two keys of [`longest_pair`] differ, for use in a message.
static LAST_BYTE: LazyLock<String> =
    LazyLock::new(|| format!("the last of {MAX_PAYLOAD_LEN} bytes"));

/// The number of threads that call the store at once.
const RACERS: usize = 8;
const RACED_KEYS: usize = 1000;
const CALLS_PER_KEY: usize = 4;
/// The time limit for the test of concurrent calls. If the store is slow, the test stops at this
/// limit without trying all the keys.
const RACE_TIME: Duration = Duration::from_secs(1);

/// One call's key, and whether the store accepted it.
type Answer<'k> = (&'k str, bool);

pub(super) fn check(store: &(impl Probe + ?Sized)) -> Result<(), StoreFault> {
    let mut used = vec![check_one(store)?];
    used.extend(check_similar(store)?);
    // Look for forgotten keys before `check_race` as well as at the end. Otherwise a store that
    // forgets keys could fail `check_race` first, and be wrongly reported as not atomic.
    check_still_refused(store, &used)?;
    check_race(store)?;
    check_expiring(store)?;
    check_still_refused(store, &used)
}

/// Checks that a new key works exactly once, and returns that key.
fn check_one(store: &(impl Probe + ?Sized)) -> Result<ReplayKey, StoreFault> {
    let key = Links::live().key("1")?;
    check_works_once(store, &key, Step::NewKey, ErrorKind::RefusesNew)?;
    Ok(key)
}

/// Checks that the store tells similar keys apart, and returns the keys that it used.
fn check_similar(store: &(impl Probe + ?Sized)) -> Result<Vec<ReplayKey>, StoreFault> {
    let mut used = Vec::new();
    for (difference, [first, second]) in similar_pairs()? {
        let step = Step::SimilarKey(difference);
        check_works_once(store, &first, step, ErrorKind::RefusesNew)?;
        check_works_once(store, &second, step, ErrorKind::Confuses(difference))?;
        used.extend([first, second]);
    }
    Ok(used)
}

fn check_still_refused(
    store: &(impl Probe + ?Sized),
    used: &[ReplayKey],
) -> Result<(), StoreFault> {
    for key in used {
        if store.accepts(key, Step::Replay)? {
            return Err(ErrorKind::ForgetsEarlier.into());
        }
    }
    Ok(())
}

/// Returns pairs of keys that differ in only one way, each with a description of the difference.
fn similar_pairs() -> Result<Vec<(&'static str, [ReplayKey; 2])>, StoreFault> {
    let mut pairs = vec![(LAST_BYTE.as_str(), longest_pair()?)];
    let links = Links::live();
    for (difference, [first, second]) in SIMILAR_IDS {
        pairs.push((difference, [links.key(first)?, links.key(second)?]));
    }
    let other_school = Links::dated(links.dated, links.max_age);
    pairs.push((
        "the client code",
        [links.key("same")?, other_school.key("same")?],
    ));
    Ok(pairs)
}

/// Returns two replay keys of the maximum length that differ only in their last byte. They come
/// from two links for the same student, dated one second apart.
fn longest_pair() -> Result<[ReplayKey; 2], StoreFault> {
    let student_id = "1".repeat(MAX_FIELD_LEN);
    let mut links = Links::live();
    links.client_code = format!("{:x<MAX_FIELD_LEN$}", links.client_code);
    links.dated = links
        .dated
        .duration_round_up(TimeDelta::seconds(10))
        .map_err(|error| ErrorKind::CannotRun.caused_by(error))?;
    let first = links.key(&student_id)?;
    links.dated += TimeDelta::seconds(1);
    Ok([first, links.key(&student_id)?])
}

/// Checks that the store accepts `new_key` the first time, and refuses it the second time. Returns
/// the error `if_refused` if the store refuses it the first time.
fn check_works_once(
    store: &(impl Probe + ?Sized),
    new_key: &ReplayKey,
    step: Step,
    if_refused: ErrorKind,
) -> Result<(), StoreFault> {
    if !store.accepts(new_key, step)? {
        return Err(if_refused.into());
    }
    if store.accepts(new_key, Step::Replay)? {
        return Err(ErrorKind::AcceptsTwice.into());
    }
    Ok(())
}

/// Checks that exactly one of several concurrent calls with the same key is accepted.
fn check_race(store: &(impl Probe + ?Sized)) -> Result<(), StoreFault> {
    let keys = new_keys()?;
    let mut winners_by_key: BTreeMap<&str, usize> = BTreeMap::new();
    for (key, is_accepted) in race(store, &keys, RACE_TIME)? {
        *winners_by_key.entry(key).or_default() += usize::from(is_accepted);
    }
    for winners in winners_by_key.into_values() {
        match winners {
            0 => return Err(ErrorKind::RefusesNew.into()),
            1 => {}
            _ => return Err(ErrorKind::NotAtomic.into()),
        }
    }
    Ok(())
}

fn new_keys() -> Result<Vec<ReplayKey>, StoreFault> {
    let links = Links::live();
    (0..RACED_KEYS)
        .map(|number| links.key(&number.to_string()))
        .collect()
}

/// Tries each key [`CALLS_PER_KEY`] times from several threads, and returns every answer.
fn race<'k>(
    store: &(impl Probe + ?Sized),
    keys: &'k [ReplayKey],
    time_limit: Duration,
) -> Result<Vec<Answer<'k>>, StoreFault> {
    let (ready, calls) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let run = || -> Result<Vec<Answer<'k>>, StoreFault> {
        wait_for_all_racers(&ready);
        let start = Instant::now();
        let mut answers = Vec::new();
        // The threads share the counter `calls`, which moves to the next key every `CALLS_PER_KEY`
        // calls. So several threads try the same key at about the same time.
        while let Some(key) = keys.get(calls.fetch_add(1, Relaxed) / CALLS_PER_KEY) {
            answers.push((key.as_str(), store.accepts(key, Step::Race)?));
            if start.elapsed() >= time_limit {
                break;
            }
        }
        Ok(answers)
    };
    thread::scope(|scope| {
        let racers = [(); RACERS].map(|()| thread::Builder::new().spawn_scoped(scope, run));
        let mut answers = Vec::new();
        for racer in racers {
            let racer = racer.map_err(|error| ErrorKind::CannotRun.caused_by(error))?;
            // If the store panicked in that thread, resume the panic in this one.
            answers.extend(racer.join().unwrap_or_else(|panic| resume_unwind(panic))?);
        }
        Ok(answers)
    })
}

/// Busy-waits until all the threads have started. A `Barrier` would wake the threads too far apart:
/// the first thread could make every call before the others woke, and nothing would race.
fn wait_for_all_racers(ready: &AtomicUsize) {
    let start = Instant::now();
    ready.fetch_add(1, Relaxed);
    while ready.load(Relaxed) != RACERS && start.elapsed() < RACE_TIME {
        thread::yield_now();
    }
}

/// Checks how a store treats a link just before and just after the link expires. Sleeps until each
/// of those times.
fn check_expiring(store: &(impl Probe + ?Sized)) -> Result<(), StoreFault> {
    let end = (Utc::now() + TimeDelta::milliseconds(1500)).trunc_subsecs(0);
    let expiring = Links::expiring_at(end);
    let expired = Links::expiring_at(end - TimeDelta::minutes(4));
    let stale = Links::expiring_at(end - TimeDelta::days(1));
    // Pass each link's own timestamp as the time of verification, because the link was valid then.
    let redeem = |links: &Links, step| store.accepts_as_of(&links.key("1")?, links.dated, step);

    sleep_until(end - TimeDelta::milliseconds(500));
    let took_expiring = redeem(&expiring, Step::ExpiringKey)?;
    // The link may have expired during a slow call, and then the store was right to refuse it. So
    // report a refusal only if the link is still valid now.
    if !took_expiring && Utc::now() < end {
        return Err(ErrorKind::RefusesInLastSecond.into());
    }
    // These two links have already expired, so a store may refuse them even the first time. But it
    // must not accept either one twice.
    let took_expired = redeem(&expired, Step::ExpiringKey)?;
    let took_stale = redeem(&stale, Step::StaleKey)?;

    // Wait until the link has expired. Then add a new key, because some stores delete expired
    // records only when they add a record.
    sleep_until(end + TimeDelta::milliseconds(1500));
    check_one(store)?;

    for (mut links, was_taken) in [(expiring, took_expiring), (expired, took_expired)] {
        if !was_taken {
            continue;
        }
        if redeem(&links, Step::ExpiringKey)? {
            return Err(ErrorKind::NoMargin.into());
        }
        // Try the same link again, with a lifetime that makes it still valid. Another verifier
        // instance could see the link that way, if it has a slow clock or allows a longer lifetime.
        links.max_age = Duration::from_secs(300);
        if store.accepts(&links.key("1")?, Step::Replay)? {
            return Err(ErrorKind::NoMargin.into());
        }
    }
    if took_stale && redeem(&stale, Step::StaleKey)? {
        return Err(ErrorKind::AcceptsStaleTwice.into());
    }
    Ok(())
}

fn sleep_until(time: DateTime<Utc>) {
    thread::sleep((time - Utc::now()).to_std().unwrap_or_default());
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::{StoreFault, new_keys, race};
    use crate::MemoryReplayStore;

    #[test]
    fn with_time_enough_a_thousand_keys_are_each_tried_four_times() -> Result<(), StoreFault> {
        let keys = new_keys()?;
        let answers = race(
            &MemoryReplayStore::starting_at(chrono::Utc::now()),
            &keys,
            Duration::MAX,
        )?;
        let winners = answers.iter().filter(|(_, is_accepted)| *is_accepted);
        assert_eq!((answers.len(), winners.count()), (4000, 1000));
        Ok(())
    }

    #[test]
    fn with_no_time_each_thread_still_makes_one_call() -> Result<(), StoreFault> {
        let keys = new_keys()?;
        assert_eq!(
            race(
                &MemoryReplayStore::starting_at(chrono::Utc::now()),
                &keys,
                Duration::ZERO
            )?
            .len(),
            8
        );
        Ok(())
    }
}
