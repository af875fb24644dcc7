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
    let keys = new_keys()?;
    let mut winners_by_key: BTreeMap<&str, usize> = BTreeMap::new();
    for (key, is_accepted) in race(store, &keys, TIME_LIMIT)? {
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

fn new_keys() -> Result<Vec<ReplayKey>, StoreFault> {
    let links = Links::live();
    (0..KEYS)
        .map(|number| links.key(&number.to_string()))
        .collect()
}

fn race<'k>(
    store: &(impl Probe + ?Sized),
    keys: &'k [ReplayKey],
    time_limit: Duration,
) -> Result<Vec<Answer<'k>>, StoreFault> {
    let (ready, calls) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let run = || -> Result<Vec<Answer<'k>>, StoreFault> {
        wait_for_the_others(&ready);
        let start = Instant::now();
        let mut answers = Vec::new();
        // Calls that follow each other have the same key, so the threads stay in step.
        while let Some(key) = keys.get(calls.fetch_add(1, Relaxed) / CALLS_PER_KEY) {
            answers.push((key.as_str(), store.accepts(key, Occasion::Race)?));
            if start.elapsed() >= time_limit {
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
    while ready.load(Relaxed) != THREADS && start.elapsed() < TIME_LIMIT {
        thread::yield_now();
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::{StoreFault, new_keys, race};
    use crate::MemoryReplayStore;

    #[test]
    fn with_time_enough_a_thousand_keys_are_each_tried_four_times() -> Result<(), StoreFault> {
        let keys = new_keys()?;
        let answers = race(&MemoryReplayStore::new(), &keys, Duration::MAX)?;
        let winners = answers.iter().filter(|(_, is_accepted)| *is_accepted);
        assert_eq!((answers.len(), winners.count()), (4000, 1000));
        Ok(())
    }

    #[test]
    fn with_no_time_each_thread_still_makes_one_call() -> Result<(), StoreFault> {
        let keys = new_keys()?;
        assert_eq!(
            race(&MemoryReplayStore::new(), &keys, Duration::ZERO)?.len(),
            8
        );
        Ok(())
    }
}
