//! Checks a timestamp's format, and reads its numbers even if the format is wrong.

use std::fmt;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};

use crate::diagnose::report::{Mistake, Report, quote};

pub(super) const TIMESTAMP_FORMAT: Mistake = Mistake {
    code: "timestamp-format",
    fix: "Format the time as MM/dd/yyyy HH:mm:ss, with leading zeros. Use a fixed locale (culture \
          in .NET), not the server's default.",
};
const HOUR_24: Mistake = Mistake {
    code: "timestamp-format",
    fix: "Count hours from 00 to 23. In Java, use HH instead of kk. In JavaScript, set hourCycle \
          to h23 instead of setting hour12 to false.",
};

/// The shape of a correct timestamp. Each `0` stands for any digit.
const SHAPE: &[u8] = b"00/00/0000 00:00:00";

/// The six numbers of a timestamp as the school wrote them. They may not form a real date or time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct RawTimestamp {
    pub(super) year: i32,
    pub(super) month: u32,
    pub(super) day: u32,
    pub(super) hour: u32,
    pub(super) minute: u32,
    pub(super) second: u32,
}

impl RawTimestamp {
    pub(super) fn is_midnight(self) -> bool {
        (self.hour, self.minute, self.second) == (0, 0, 0)
    }

    /// Whether the numbers form a valid date and time that differs from `now` by less than `limit`.
    pub(super) fn is_within(self, limit: TimeDelta, now: DateTime<Utc>) -> bool {
        self.to_datetime()
            .is_some_and(|time| (now - time).abs() < limit)
    }

    /// Returns the numbers as a time in UTC, or `None` if they are not a real date and time.
    pub(super) fn to_datetime(self) -> Option<DateTime<Utc>> {
        let date = NaiveDate::from_ymd_opt(self.year, self.month, self.day)?;
        let time = date.and_hms_opt(self.hour, self.minute, self.second)?;
        Some(time.and_utc())
    }
}

impl fmt::Display for RawTimestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02}/{:02}/{:04} ", self.month, self.day, self.year)?;
        write!(f, "{:02}:{:02}:{:02}", self.hour, self.minute, self.second)
    }
}

/// Reports a timestamp in the wrong format. Returns its numbers if they can still be read.
pub(super) fn check_format(text: &str, report: &mut Report) -> Option<RawTimestamp> {
    if !has_timestamp_shape(text.as_bytes()) {
        let evidence = format!("The timestamp {} is in the wrong format.", quote(text));
        report.add(TIMESTAMP_FORMAT, evidence);
    }
    let mut written = parse_lenient(text)?;
    if written.hour == 24 {
        report.add(HOUR_24, "The midnight hour is written as 24, not 00.");
        written.hour = 0;
    }
    Some(written)
}

/// Returns the first substring of `text` that has the shape of a timestamp.
pub(in crate::diagnose) fn find_in(text: &str) -> Option<String> {
    let mut windows = text.as_bytes().windows(SHAPE.len());
    let found = windows.find(|window| has_timestamp_shape(window))?;
    String::from_utf8(found.to_vec()).ok()
}

/// Whether any substring of `text` has the shape of a timestamp.
pub(in crate::diagnose) fn is_in(text: &str) -> bool {
    find_in(text).is_some()
}

/// Whether `text` could be the end of a timestamp: its digits and separators match the end of
/// [`SHAPE`].
pub(in crate::diagnose) fn could_end_with(text: &[u8]) -> bool {
    let fits =
        |(&byte, &shape): (&u8, &u8)| byte == shape || shape == b'0' && byte.is_ascii_digit();
    text.len() <= SHAPE.len() && text.iter().rev().zip(SHAPE.iter().rev()).all(fits)
}

fn has_timestamp_shape(text: &[u8]) -> bool {
    text.len() == SHAPE.len() && could_end_with(text)
}

/// Parses a timestamp that is written in numbers, with any separators. The year may be the first or
/// the third number, and AM, PM or UTC may follow the time.
///
/// Returns `None` for other formats, such as those with month names, because guessing their meaning
/// would produce misleading findings.
fn parse_lenient(text: &str) -> Option<RawTimestamp> {
    let text = text.to_ascii_uppercase();
    let words = || text.split(|c: char| !c.is_alphabetic());
    if !words().all(|word| ["", "T", "Z", "AM", "PM", "UTC", "GMT"].contains(&word)) {
        return None;
    }
    let groups: Vec<_> = text
        .split(|c: char| !c.is_ascii_digit())
        .filter(|group| !group.is_empty())
        .collect();
    let &[first, second_group, third, hour, minute, second] = groups.first_chunk()?;
    // The fourth to sixth numbers should be the hour, minute and second, so the two separators
    // between them should be the same, as in `17:14:15`. If the separators differ, the text has too
    // many or too few numbers, and those three are not the time of day.
    let mut separators = text
        .split(|c: char| c.is_ascii_digit())
        .skip(1)
        .filter(|gap| !gap.is_empty());
    if separators.nth(3) != separators.next() {
        return None;
    }
    let (year, month, day) = if first.len() == 4 {
        (first, second_group, third)
    } else {
        (third, first, second_group)
    };

    let century = if year.len() == 2 { 2000 } else { 0 };
    let hour: u32 = hour.parse().ok()?;
    Some(RawTimestamp {
        year: century + i32::from(year.parse::<u16>().ok()?),
        month: month.parse().ok()?,
        day: day.parse().ok()?,
        hour: match words().find(|word| matches!(*word, "AM" | "PM")) {
            Some("AM") => hour % 12,
            Some(_) => hour % 12 + 12,
            None => hour,
        },
        minute: minute.parse().ok()?,
        second: second.parse().ok()?,
    })
}
