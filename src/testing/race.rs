//! Races threads for the same keys.

use std::{
    collections::BTreeMap,
    panic::resume_unwind,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    thread,
    time::{Duration, Instant},
};

use super::{
    fault::{Fault, Occasion, StoreFault},
    links::Links,
    probe::Probe,
};
use crate::ReplayKey;

const THREADS: usize = 8;
const KEYS: usize = 1000;
const CALLS_PER_KEY: usize = 4;
/// A slow store gets through fewer keys.
const TIME_LIMIT: Duration = Duration::from_secs(1);

/// One call's key, and whether the store accepted it.
type Answer<'k> = (&'k str, bool);

pub(super) fn check(store: &(impl Probe + ?Sized)) -> Result<(), StoreFault> {
    let links = Links::live();
    let keys: Vec<ReplayKey> = (0..KEYS)
        .map(|number| links.key(&number.to_string()))
        .collect::<Result<_, _>>()?;

    let mut winners_by_key: BTreeMap<&str, usize> = BTreeMap::new();
    for (key, is_accepted) in race(store, &keys)? {
        *winners_by_key.entry(key).or_default() += usize::from(is_accepted);
    }
    for winners in winners_by_key.into_values() {
        match winners {
            0 => return Err(Fault::RefusesNew.found()),
            1 => {}
            _ => return Err(Fault::NotAtomic.found()),
        }
    }
    Ok(())
}

fn race<'k>(
    store: &(impl Probe + ?Sized),
    keys: &'k [ReplayKey],
) -> Result<Vec<Answer<'k>>, StoreFault> {
    let (ready, calls) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let run = || -> Result<Vec<Answer<'k>>, StoreFault> {
        wait_for_the_others(&ready);
        let start = Instant::now();
        let mut answers = Vec::new();
        // Calls that follow each other have the same key, so the threads stay in step.
        while let Some(key) = keys.get(calls.fetch_add(1, Relaxed) / CALLS_PER_KEY) {
            answers.push((key.as_str(), store.accepts(key, Occasion::Race)?));
            if !has_time(start) {
                break;
            }
        }
        Ok(answers)
    };
    thread::scope(|scope| {
        let racers = [(); THREADS].map(|()| thread::Builder::new().spawn_scoped(scope, run));
        let mut answers = Vec::new();
        for racer in racers {
            let racer = racer.map_err(|error| Fault::CannotRun.because(error))?;
            // The store's own panic is passed on.
            answers.extend(racer.join().unwrap_or_else(|panic| resume_unwind(panic))?);
        }
        Ok(answers)
    })
}

/// Threads that a `Barrier` wakes start so far apart that one could do all the work.
fn wait_for_the_others(ready: &AtomicUsize) {
    let start = Instant::now();
    ready.fetch_add(1, Relaxed);
    while ready.load(Relaxed) != THREADS && has_time(start) {
        thread::yield_now();
    }
}

fn has_time(start: Instant) -> bool {
    TIME_LIMIT.checked_sub(start.elapsed()).is_some()
}
