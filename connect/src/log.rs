//! Logs the changes in an outage, so that one which fails thousands of requests takes a few lines.

use std::{
    error::Error,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use bankmobile_sso::SharedStoreError;

/// Requests may fail for two causes in turn. Each is then logged no more often than this.
const REPEAT_AFTER: Duration = Duration::from_secs(10);
/// Tending may work while links fail, as when commits wait for a standby. So an outage is over only
/// once nothing has failed for this long.
const QUIET: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(crate) struct OutageLog(Mutex<Option<Outage>>);

impl OutageLog {
    pub(crate) fn failed(&self, error: &SharedStoreError) {
        let (cause, now) = (error.to_string(), Instant::now());
        let is_news = (self.lock().get_or_insert_with(|| Outage::new(now))).is_news(&cause, now);
        if !is_news {
            return;
        }
        // The source is an error of this crate's, which is safe to show too.
        let detail = error.source().map(ToString::to_string);
        let detail = detail.filter(|detail| *detail != cause);
        tracing::error!(detail, "the replay store is unavailable: {cause}");
    }

    pub(crate) fn worked(&self) {
        let ended = self.lock().take_if(|outage| outage.is_over(Instant::now()));
        if let Some(outage) = ended {
            let seconds = (outage.last_failure - outage.first_failure).as_secs();
            tracing::info!("the replay store has recovered, after failing for {seconds} s");
        }
    }

    fn lock(&self) -> MutexGuard<'_, Option<Outage>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Outage {
    first_failure: Instant,
    last_failure: Instant,
    /// The recent causes, each with the time of its line. The latest is last.
    logged: Vec<(String, Instant)>,
}

impl Outage {
    fn new(now: Instant) -> Self {
        Self {
            first_failure: now,
            last_failure: now,
            logged: Vec::new(),
        }
    }

    fn is_news(&mut self, cause: &str, now: Instant) -> bool {
        self.last_failure = self.last_failure.max(now);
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

    fn is_over(&self, now: Instant) -> bool {
        now - self.last_failure >= QUIET
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cause_is_news_when_it_changes_but_two_in_turn_are_not() {
        let start = Instant::now();
        let mut outage = Outage::new(start);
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
            assert_eq!(outage.is_news(cause, now), is_news, "at {second} s");
        }
        assert!(!outage.is_over(start + Duration::from_secs(72)));
        assert!(outage.is_over(start + Duration::from_secs(73)));
    }
}
