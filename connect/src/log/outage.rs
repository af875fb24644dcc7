//! Logs the changes in an outage, so that one which fails thousands of requests takes a few lines.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use bankmobile_sso::SharedStoreError;

use super::Log;

/// Requests may fail for two causes in turn. Each is then logged no more often than this.
const REPEAT_AFTER: Duration = Duration::from_secs(10);
/// Some requests may work while others fail. So an outage lasts until none has failed for this long.
const QUIET: Duration = Duration::from_secs(2);

pub(crate) struct OutageLog {
    log: Log,
    outage: Mutex<Option<Failures>>,
}

impl OutageLog {
    pub(crate) fn new(log: Log) -> Self {
        let outage = Mutex::default();
        Self { log, outage }
    }

    pub(crate) fn failed(&self, error: &SharedStoreError) {
        let (cause, now) = (error.to_string(), Instant::now());
        let is_news = (self.lock().get_or_insert_with(|| Failures::new(now))).add(&cause, now);
        if !is_news {
            return;
        }
        // That is an error of this crate's, which is safe to show too.
        let detail = error.get_ref().map(ToString::to_string);
        let detail = detail.filter(|detail| *detail != cause);
        self.log
            .write(move || tracing::error!(detail, "the replay store is unavailable: {cause}"));
    }

    pub(crate) fn served_a_caller(&self) {
        if let Some(outage) = &mut *self.lock() {
            outage.has_served_a_caller_since = true;
        }
    }

    pub(crate) fn tending_failed(&self, error: &SharedStoreError) {
        self.failed(error);
        if let Some(outage) = &mut *self.lock() {
            outage.has_stopped_tending = true;
        }
    }

    pub(crate) fn tending_worked(&self) {
        let ended = self.lock().take_if(|outage| outage.is_over(Instant::now()));
        if let Some(outage) = ended {
            let seconds = (outage.last_failure - outage.first_failure).as_secs();
            self.log.write(move || {
                tracing::info!("the replay store has recovered, after failing for {seconds} s");
            });
        }
    }

    fn lock(&self) -> MutexGuard<'_, Option<Failures>> {
        self.outage.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Those of one outage.
struct Failures {
    first_failure: Instant,
    last_failure: Instant,
    has_served_a_caller_since: bool,
    has_stopped_tending: bool,
    /// The recent causes, each with the time of its line. The latest is last.
    logged: Vec<(String, Instant)>,
}

impl Failures {
    fn new(now: Instant) -> Self {
        Self {
            first_failure: now,
            last_failure: now,
            has_served_a_caller_since: false,
            has_stopped_tending: false,
            logged: Vec::new(),
        }
    }

    /// Gives `true` if the cause is news.
    fn add(&mut self, cause: &str, now: Instant) -> bool {
        self.last_failure = self.last_failure.max(now);
        self.has_served_a_caller_since = false;
        if self.logged.last().is_some_and(|(last, _)| last == cause) {
            return false;
        }
        self.logged.retain(|(_, time)| now - *time < REPEAT_AFTER);
        if self.logged.iter().any(|(recent, _)| recent == cause) {
            return false;
        }
        self.logged.push((cause.to_owned(), now));
        true
    }

    /// Asked once tending has worked. That proves nothing if it worked all along: it adds no record,
    /// so it may never meet a full disk or a missing standby.
    fn is_over(&self, now: Instant) -> bool {
        let has_proof = self.has_stopped_tending || self.has_served_a_caller_since;
        has_proof && now - self.last_failure >= QUIET
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cause_is_news_when_it_changes_but_two_in_turn_are_not() {
        let start = Instant::now();
        let mut outage = Failures::new(start);
        for (second, cause, is_news) in [
            (0, "frozen", true),
            (1, "frozen", false),
            (60, "frozen", false),
            (61, "stopped", true),
            (62, "frozen", true),
            (63, "stopped", false),
            (70, "stopped", false),
            (71, "stopped", true),
        ] {
            let now = start + Duration::from_secs(second);
            assert_eq!(outage.add(cause, now), is_news, "at {second} s");
        }
    }

    #[test]
    fn an_outage_is_over_once_what_failed_has_worked_and_nothing_more_has_failed() {
        let start = Instant::now();
        let after = |seconds| start + Duration::from_secs(seconds);
        let mut outage = Failures::new(start);
        assert!(!outage.is_over(after(60)));
        outage.has_served_a_caller_since = true;
        assert!(!outage.is_over(after(1)) && outage.is_over(after(2)));

        outage.add("full", after(3));
        assert!(!outage.is_over(after(60)));
        outage.has_stopped_tending = true;
        assert!(!outage.is_over(after(4)) && outage.is_over(after(5)));
    }
}
