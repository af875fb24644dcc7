//! The time layer: explains why a timestamp is malformed, or is not close to the current time.
//!
//! A wrong time cannot be traced to its cause with certainty, because an old link can look the same
//! as a wrong time zone. So the findings say what is likely.
//!
//! - `timestamp.rs` checks the timestamp's format, and reads its numbers.
//! - `mistakes.rs` searches for the fewest mistakes that would produce those numbers.

mod mistakes;
pub(super) mod timestamp;

use chrono::{DateTime, Datelike, SubsecRound, TimeDelta, Utc};

use self::{
    mistakes::{DAY_FIRST, Explanation, FieldMistake, OTHER_YEAR, TWELVE_HOURS},
    timestamp::{RawTimestamp, TIMESTAMP_FORMAT},
};
use super::report::{Mistake, Report};
use crate::verifier::lifetime::{Lifetime, saturating_delta};

const LOCAL_TIME: Mistake = Mistake {
    code: "local-time",
    fix: "Convert the time to UTC before formatting it.",
};
const AHEAD_OF_UTC: Mistake = Mistake {
    code: "local-time",
    fix: "Convert the time to UTC exactly once. If it is already in UTC, do not convert it \
          again.",
};
const NO_TIME_OF_DAY: Mistake = Mistake {
    code: "timestamp-format",
    fix: "Keep the time of day. It is lost in any type that holds only a date. An Oracle DATE can \
          lose it when converted to text or to java.sql.Date.",
};
const EXPIRED: Mistake = Mistake {
    code: "expired",
    fix: "Make the link when the student clicks, not when the page is rendered, and check the \
          server's clock.",
};
const CLOCK_AHEAD: Mistake = Mistake {
    code: "clock-ahead",
    fix: "Synchronise the server's clock, and write the current time, not an expiry time.",
};

/// A year that is at least this far from the current year is assumed to be from another calendar,
/// such as the Buddhist one, whatever the month and day are.
const MIN_CALENDAR_YEAR_GAP: u32 = 50;

/// Checks the timestamp's format. If a verifier with the default time limits would refuse that time
/// at `now`, reports the most likely cause.
pub(super) fn check(timestamp: &str, now: DateTime<Utc>, report: &mut Report) {
    let Some(written) = timestamp::check_format(timestamp, report) else {
        return;
    };
    let time = written.to_datetime();
    if time.is_some_and(|time| Lifetime::DEFAULT.check(time, now).is_ok()) {
        return;
    }
    let age = time
        .filter(|&time| time < now)
        .map(|time| format_duration(now - time));
    // Say first that the link may simply be old. About one old link in six matches some formatting
    // mistake by coincidence.
    if let Some(age) = &age {
        report.age = Some(format!(
            "Its timestamp is {age} in the past, and the link may simply be that old."
        ));
    }
    if written.is_midnight() {
        let evidence = format!(
            "The timestamp reads {written}, exactly midnight, so its time of day may have been lost."
        );
        report.add(NO_TIME_OF_DAY, evidence);
    }
    let mut reporter = TimeReporter {
        written,
        now,
        age,
        report,
    };
    // If the timestamp is within an hour of now, do not blame several mistakes that nearly cancel
    // out. A slightly old link or a slightly wrong clock is more likely.
    let is_close = reporter.is_within(TimeDelta::hours(1), written);
    match mistakes::simplest_explanation(written, now) {
        Some(found) if found.mistake_count() == 1 || !is_close => {
            reporter.report_explanation(&found);
        }
        _ => reporter.report_not_fresh(),
    }
}

/// Writes the findings about a timestamp that is not close to `now`.
struct TimeReporter<'r> {
    written: RawTimestamp,
    now: DateTime<Utc>,
    /// How old the timestamp is, such as "5 h 2 min". `None` if it is in the future, or is not a
    /// real date and time.
    age: Option<String>,
    report: &'r mut Report,
}

impl TimeReporter<'_> {
    /// Reports the time zone offset and each mistake in `found`, and then the other causes that
    /// would produce the same timestamp.
    fn report_explanation(&mut self, found: &Explanation) {
        let minutes = found.offset_minutes;
        let size = format!("{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60);
        match minutes {
            ..0 => self.report_likely(LOCAL_TIME, &format!("it is local time at UTC-{size}")),
            0 => {}
            1.. => self.report_likely(
                AHEAD_OF_UTC,
                &format!(
                    "it is local time at UTC+{size}, or it was converted to UTC twice on a server \
                     at UTC-{size}, or the school's clock is fast by that much"
                ),
            ),
        }
        for &mistake in &found.mistakes {
            self.report_mistake(mistake);
        }

        for mistake in &found.alternatives {
            self.report_likely(
                mistake.kind,
                &format!(
                    "{} instead, which gives the same timestamp at this date and time",
                    mistake.inference
                ),
            );
        }
        if found.mistake_count() == 1
            && self.report.findings.has(TWELVE_HOURS.kind)
            && self.written.hour == 12
        {
            self.report_likely(
                LOCAL_TIME,
                "it is instead local time at UTC+12:00, which gives the same timestamp at this \
                 hour",
            );
        }
    }

    fn report_mistake(&mut self, mistake: FieldMistake) {
        self.report_likely(mistake.kind, mistake.inference);
    }

    /// Reports an expired link or a wrong clock, for a timestamp that formatting mistakes alone do
    /// not explain. The date may be wrong as well, so this first checks for a swapped day and
    /// month, and for a wrong year.
    fn report_not_fresh(&mut self) {
        let (written, day) = (self.written, TimeDelta::days(1));
        let swapped = RawTimestamp {
            month: written.day,
            day: written.month,
            ..written
        };
        let this_year = RawTimestamp {
            year: self.now.year(),
            ..written
        };

        let meant = if self.is_within(day, written) {
            written
        } else if self.is_within(day, swapped)
            || written.month > 12 && swapped.to_datetime().is_some()
        {
            self.report_mistake(DAY_FIRST);
            swapped
        } else if self.is_within(day, this_year) {
            self.report_mistake(OTHER_YEAR);
            this_year
        } else if written.year.abs_diff(this_year.year) >= MIN_CALENDAR_YEAR_GAP {
            return self.report_mistake(OTHER_YEAR);
        } else {
            written
        };

        let Some(time) = meant.to_datetime() else {
            return self.report.add(
                TIMESTAMP_FORMAT,
                format!("{written} is not a real date and time."),
            );
        };
        // `check` already reported that the time of day may be lost, so do not blame the clock.
        if written.is_midnight() {
            return;
        }
        let (gap, limits) = (format_duration((self.now - time).abs()), Lifetime::DEFAULT);
        let (mistake, direction, limit) = if time < self.now {
            (EXPIRED, "slow", limits.max_age)
        } else {
            (CLOCK_AHEAD, "fast", limits.clock_skew)
        };
        let limit = format_duration(saturating_delta(limit));
        self.report_likely(
            mistake,
            &format!("the school's clock is {gap} {direction}. The default limit is {limit}"),
        );
    }

    /// Whether `written` is a real time that is less than `limit` before or after now.
    fn is_within(&self, limit: TimeDelta, written: RawTimestamp) -> bool {
        written
            .to_datetime()
            .is_some_and(|time| (self.now - time).abs() < limit)
    }

    /// Adds a finding whose evidence quotes the timestamp and ends in "it is likely that
    /// `inference`".
    fn report_likely(&mut self, mistake: Mistake, inference: &str) {
        let (written, now) = (self.written, self.now.trunc_subsecs(0));
        let assumption = format!("Assuming the token was made at about {now}");
        let evidence = match &self.age {
            Some(age) => format!(
                "The timestamp reads {written}, which is {age} ago. The link may simply be that \
                 old. {assumption} instead, it is likely that {inference}."
            ),
            None => format!(
                "The timestamp reads {written}. {assumption}, it is likely that {inference}."
            ),
        };
        self.report.add(mistake, evidence);
    }
}

/// Formats `span` as, for example, "2 d 5 h 30 s". Units that are zero are left out.
fn format_duration(span: TimeDelta) -> String {
    let parts = [
        (span.num_days(), "d"),
        (span.num_hours() % 24, "h"),
        (span.num_minutes() % 60, "min"),
        (span.num_seconds() % 60, "s"),
    ];
    let parts: Vec<_> = parts
        .iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, unit)| format!("{count} {unit}"))
        .collect();
    parts.join(" ")
}
