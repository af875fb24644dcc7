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
    mistakes::{DAY_FIRST, Explanation, OTHER_YEAR, TWELVE_HOUR_CLOCK},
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
    fix: "Include the time of day, and do not store the time in a date-only type. An Oracle DATE \
          can lose its time of day when it is converted to text or to java.sql.Date.",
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

/// If a timestamp's year differs from the current year by at least this much, the report blames the
/// year, even if the month and day are not today's. Such a year is probably from another calendar,
/// such as the Buddhist one.
const MIN_CALENDAR_YEAR_GAP: u32 = 50;

/// A likely cause of a wrong timestamp: the mistake, and a description for the report. The
/// description completes the sentence "It is likely that …".
type Cause = (Mistake, String);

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
    let assumption = format!(
        "Assuming the token was made at about {}",
        now.trunc_subsecs(0)
    );
    let mut premise = format!("The timestamp reads {written}. {assumption}");
    if let Some(time) = time.filter(|&time| time < now) {
        // Say first that the link may simply be old. The cause reported below could be false,
        // because about one old link in six matches some formatting mistake by coincidence.
        let age = format_duration(now - time);
        report.age = Some(format!(
            "The timestamp is {age} in the past, and the link may simply be that old."
        ));
        premise = format!(
            "The timestamp reads {written}, which is {age} ago. The link may simply be that old. \
             If the link is new, there is another cause. {assumption}"
        );
    }
    if written.is_midnight() {
        let evidence = format!(
            "The timestamp reads {written}, exactly midnight. Its time of day may have been lost."
        );
        report.add(NO_TIME_OF_DAY, evidence);
    }
    // Several mistakes together would rarely leave the timestamp within an hour of `now`, because
    // their effects would have to nearly cancel out. So if the timestamp is that close, accept only
    // an explanation with one mistake. Otherwise blame a slightly old link or a wrong clock.
    let is_close = written.is_within(TimeDelta::hours(1), now);
    let causes = match mistakes::simplest_explanation(written, now) {
        Some(found) if found.mistake_count() == 1 || !is_close => explained_causes(&found, written),
        _ => date_and_clock_causes(written, now),
    };
    if time.is_none() && causes.is_empty() {
        let evidence = format!("{written} is not a real date and time.");
        report.add(TIMESTAMP_FORMAT, evidence);
    }
    for (mistake, inference) in causes {
        let evidence = format!("{premise}, it is likely that {inference}.");
        report.add(mistake, evidence);
    }
}

/// Converts `found` to a list of causes: first a wrong time zone, then each formatting mistake, and
/// then any alternative cause that would produce the same timestamp.
fn explained_causes(found: &Explanation, written: RawTimestamp) -> Vec<Cause> {
    let mut causes = Vec::new();
    let minutes = found.offset_minutes;
    let size = format!("{:02}:{:02}", minutes.abs() / 60, minutes.abs() % 60);
    if minutes < 0 {
        causes.push((LOCAL_TIME, format!("it is local time at UTC-{size}")));
    } else if minutes > 0 {
        let inference = format!(
            "the timestamp is local time at UTC+{size}. Or the time was converted to UTC twice on \
             a server at UTC-{size}. Or the school's clock is fast by {size} (hours:minutes)"
        );
        causes.push((AHEAD_OF_UTC, inference));
    }
    for mistake in &found.mistakes {
        causes.push((mistake.kind, mistake.inference.into()));
    }

    for mistake in &found.alternatives {
        let inference = format!(
            "{}. Either this mistake or the one above would produce this timestamp",
            mistake.inference
        );
        causes.push((mistake.kind, inference));
    }
    let is_twelve_hour_clock = causes.iter().any(|&(kind, _)| kind == TWELVE_HOUR_CLOCK);
    if found.mistake_count() == 1 && is_twelve_hour_clock && written.hour == 12 {
        let inference = "the timestamp is local time at UTC+12:00. From 00:00 to 00:59 UTC, that \
                         time zone and a 12-hour clock both give hour 12, so it could be either";
        causes.push((LOCAL_TIME, inference.into()));
    }
    causes
}

/// Returns the likely causes of a wrong timestamp when no time zone or formatting mistake fully
/// explains it. The cause is usually an expired link or a wrong clock. The date may be wrong as
/// well, so this function first checks for a swapped day and month, and for a wrong year.
fn date_and_clock_causes(written: RawTimestamp, now: DateTime<Utc>) -> Vec<Cause> {
    let day = TimeDelta::days(1);
    let swapped = RawTimestamp {
        month: written.day,
        day: written.month,
        ..written
    };
    let this_year = RawTimestamp {
        year: now.year(),
        ..written
    };

    let mut causes = Vec::new();
    let meant = if written.is_within(day, now) {
        written
    } else if swapped.is_within(day, now) || written.month > 12 && swapped.to_datetime().is_some() {
        causes.push((DAY_FIRST.kind, DAY_FIRST.inference.into()));
        swapped
    } else if this_year.is_within(day, now) {
        causes.push((OTHER_YEAR.kind, OTHER_YEAR.inference.into()));
        this_year
    } else if written.year.abs_diff(this_year.year) >= MIN_CALENDAR_YEAR_GAP {
        return vec![(OTHER_YEAR.kind, OTHER_YEAR.inference.into())];
    } else {
        written
    };

    // If the timestamp reads 00:00:00, `check` has already reported that its time of day may have
    // been lost. Do not also report a wrong clock.
    if let Some(time) = meant.to_datetime()
        && !written.is_midnight()
    {
        let (mistake, direction, limit) = if time < now {
            (EXPIRED, "slow", Lifetime::DEFAULT.max_age)
        } else {
            (CLOCK_AHEAD, "fast", Lifetime::DEFAULT.clock_skew)
        };
        let gap = format_duration((now - time).abs());
        let limit = format_duration(saturating_delta(limit));
        let inference =
            format!("the school's clock is {gap} {direction}. Verifiers allow {limit} by default");
        causes.push((mistake, inference));
    }
    causes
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
