//! Logs an outage only when it starts, when its cause changes, and when it ends. Thousands of
//! failed requests therefore produce only a few log lines.

use std::{
    sync::Mutex,
    time::{Duration, Instant},
};

use bankmobile_sso::SharedStoreError;

use super::Logger;
use crate::mutex::lock;

/// The shortest time between two log lines for the same cause. Without this limit, two causes that
/// alternate would flood the log.
const REPEAT_INTERVAL: Duration = Duration::from_secs(10);
/// An outage counts as over only after this much time has passed with no failed request. A single
/// success is not enough, because some requests may succeed while others still fail.
const QUIET_PERIOD: Duration = Duration::from_secs(2);

pub(crate) struct OutageLog {
    log: Logger,
    /// The current outage, if there is one.
    outage: Mutex<Option<Outage>>,
}

impl OutageLog {
    pub(crate) fn new(log: Logger) -> Self {
        let outage = Mutex::default();
        Self { log, outage }
    }

    /// Records a failed request as part of the current outage, or as the start of a new one. Logs
    /// the cause, unless that would repeat the last line or a recent one.
    pub(crate) fn record_failure(&self, error: &SharedStoreError) {
        let (cause, now) = (error.to_string(), Instant::now());
        let should_log = lock(&self.outage)
            .get_or_insert_with(|| Outage::new(now))
            .add_failure(&cause, now);
        if !should_log {
            return;
        }
        // The wrapped error is safe to log. This crate created it, and this crate's errors never
        // contain a password or a student ID.
        let detail = error.get_ref().map(ToString::to_string);
        let detail = detail.filter(|detail| *detail != cause);
        self.log
            .write(move || tracing::error!(detail, "the replay store is unavailable: {cause}"));
    }

    pub(crate) fn record_caller_success(&self) {
        if let Some(outage) = &mut *lock(&self.outage) {
            outage.caller_succeeded_since_failure = true;
        }
    }

    pub(crate) fn record_maintenance_failure(&self, error: &SharedStoreError) {
        self.record_failure(error);
        if let Some(outage) = &mut *lock(&self.outage) {
            outage.maintenance_failed = true;
        }
    }

    /// Ends the current outage and logs the recovery, if `Outage::is_over` returns `true`.
    pub(crate) fn record_maintenance_success(&self) {
        let ended = lock(&self.outage).take_if(|outage| outage.is_over(Instant::now()));
        if let Some(outage) = ended {
            let seconds = (outage.last_failure - outage.first_failure).as_secs();
            self.log.write(move || {
                tracing::info!("the replay store has recovered, after failing for {seconds} s");
            });
        }
    }
}

/// The failures seen during one outage.
struct Outage {
    first_failure: Instant,
    last_failure: Instant,
    /// Whether a request from the user's program has succeeded since `last_failure`.
    caller_succeeded_since_failure: bool,
    /// Whether any maintenance pass has failed during this outage.
    maintenance_failed: bool,
    /// The recently logged causes and when each was logged, oldest first.
    logged: Vec<(String, Instant)>,
}

impl Outage {
    fn new(now: Instant) -> Self {
        Self {
            first_failure: now,
            last_failure: now,
            caller_succeeded_since_failure: false,
            maintenance_failed: false,
            logged: Vec::new(),
        }
    }

    /// Records a failure, and returns whether its cause should be logged.
    fn add_failure(&mut self, cause: &str, now: Instant) -> bool {
        self.last_failure = self.last_failure.max(now);
        self.caller_succeeded_since_failure = false;
        if self.logged.last().is_some_and(|(last, _)| last == cause) {
            return false;
        }
        self.logged
            .retain(|(_, time)| now - *time < REPEAT_INTERVAL);
        if self.logged.iter().any(|(recent, _)| recent == cause) {
            return false;
        }
        self.logged.push((cause.to_owned(), now));
        true
    }

    /// Whether the outage has ended. Call this after a successful maintenance pass.
    ///
    /// A pass normally writes no record, so it can succeed while every write fails, for example on
    /// a full disk or with a missing standby. A successful pass therefore shows a recovery only if
    /// an earlier pass failed during this outage. Otherwise a request from the user's program must
    /// have succeeded since the last failure.
    fn is_over(&self, now: Instant) -> bool {
        let has_recovered = self.maintenance_failed || self.caller_succeeded_since_failure;
        has_recovered && now - self.last_failure >= QUIET_PERIOD
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_changed_cause_is_logged_but_two_that_alternate_are_rate_limited() {
        let start = Instant::now();
        let mut outage = Outage::new(start);
        for (second, cause, should_log) in [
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
            assert_eq!(outage.add_failure(cause, now), should_log, "at {second} s");
        }
    }

    #[test]
    fn an_outage_is_over_once_what_failed_has_worked_and_nothing_more_has_failed() {
        let start = Instant::now();
        let after = |seconds| start + Duration::from_secs(seconds);
        let mut outage = Outage::new(start);
        assert!(!outage.is_over(after(60)));
        outage.caller_succeeded_since_failure = true;
        assert!(!outage.is_over(after(1)) && outage.is_over(after(2)));

        outage.add_failure("full", after(3));
        assert!(!outage.is_over(after(60)));
        outage.maintenance_failed = true;
        assert!(!outage.is_over(after(4)) && outage.is_over(after(5)));
    }
}
