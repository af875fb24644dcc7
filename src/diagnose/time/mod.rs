//! The time layer: why a timestamp is not about now. Every finding here is an inference.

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
    fix: "Keep the time of day. An Oracle DATE can lose it on its way through text or \
          java.sql.Date, and so does any type that holds only a date.",
};
const EXPIRED: Mistake = Mistake {
    code: "expired",
    fix: "Make the link when the student clicks, not when the page is drawn, and check the \
          server's clock.",
};
const CLOCK_AHEAD: Mistake = Mistake {
    code: "clock-ahead",
    fix: "Synchronise the server's clock, and write the current time, not an expiry time.",
};

/// A year this far out belongs to another calendar, whatever the month and day.
const MIN_CALENDAR_YEAR_GAP: u32 = 50;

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
    // Some slip fits one old link in six, so its age has to come before any of them.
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
    // Two slips that nearly cancel out are less likely than a link or a clock that is a little off.
    let is_close = reporter.is_within(TimeDelta::hours(1), written);
    match mistakes::simplest_explanation(written, now) {
        Some(found) if found.mistake_count() == 1 || !is_close => {
            reporter.report_explanation(&found)
        }
        _ => reporter.report_not_fresh(),
    }
}

struct TimeReporter<'r> {
    written: RawTimestamp,
    now: DateTime<Utc>,
    /// In words, if the timestamp is a real time in the past.
    age: Option<String>,
    report: &'r mut Report,
}

impl TimeReporter<'_> {
    fn report_explanation(&mut self, found: &Explanation) {
        let minutes = found.offset_minutes;
        let size = format!("{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60);
        match minutes {
            ..0 => self.report_likely(LOCAL_TIME, &format!("it is local time at UTC-{size}")),
            0 => {}
            1.. => self.report_likely(
                AHEAD_OF_UTC,
                &format!(
                    "it is local time at UTC+{size}, or was converted to UTC twice on a \
                     server at UTC-{size}, unless the clock is that fast"
                ),
            ),
        }
        found
            .mistakes
            .iter()
            .for_each(|&mistake| self.report_mistake(mistake));

        for mistake in &found.alternatives {
            self.report_likely(
                mistake.kind,
                &format!(
                    "{} instead, which looks the same just now",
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
                "it is instead local time at UTC+12:00, which looks the same at this hour",
            );
        }
    }

    fn report_mistake(&mut self, mistake: FieldMistake) {
        self.report_likely(mistake.kind, mistake.inference);
    }

    /// No slip makes the token fresh, but its date may be wrong as well as its age.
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
        if written.is_midnight() {
            return;
        }
        let (gap, limits) = (format_duration((self.now - time).abs()), Lifetime::DEFAULT);
        if time < self.now {
            self.report_likely(
                EXPIRED,
                &format!(
                    "the school's clock is {gap} slow. The default limit is {}",
                    format_duration(saturating_delta(limits.max_age))
                ),
            );
        } else {
            self.report_likely(
                CLOCK_AHEAD,
                &format!(
                    "the school's clock is {gap} fast. The default limit is {}",
                    format_duration(saturating_delta(limits.clock_skew))
                ),
            );
        }
    }

    fn is_within(&self, limit: TimeDelta, written: RawTimestamp) -> bool {
        written
            .to_datetime()
            .is_some_and(|time| (self.now - time).abs() < limit)
    }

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
