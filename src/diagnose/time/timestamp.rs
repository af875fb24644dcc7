//! The timestamp's format: from its text to the numbers that the school wrote.

use std::fmt;

use chrono::{DateTime, NaiveDate, Utc};

use crate::{
    diagnose::report::{Mistake, Report, quote},
    format::timestamp,
};

pub(super) const TIMESTAMP_FORMAT: Mistake = Mistake {
    code: "timestamp-format",
    fix: "Format the time as MM/dd/yyyy HH:mm:ss, with leading zeros, in a fixed culture or \
          locale.",
};
const HOUR_24: Mistake = Mistake {
    code: "timestamp-format",
    fix: "Count hours from 00 to 23: HH and not kk in Java, hourCycle h23 and not hour12 false \
          in JavaScript.",
};

const SHAPE: &[u8] = b"00/00/0000 00:00:00";

/// The numbers in a timestamp, which need not make a real date.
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

    pub(super) fn to_datetime(self) -> Option<DateTime<Utc>> {
        let date = NaiveDate::from_ymd_opt(self.year, self.month, self.day)?;
        Some(
            date.and_hms_opt(self.hour, self.minute, self.second)?
                .and_utc(),
        )
    }
}

impl fmt::Display for RawTimestamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            year,
            month,
            day,
            hour,
            minute,
            second,
        } = self;
        write!(
            f,
            "{month:02}/{day:02}/{year:04} {hour:02}:{minute:02}:{second:02}"
        )
    }
}

/// Reports a wrong format, and gives the numbers if they can still be made out.
pub(super) fn check_format(text: &str, report: &mut Report) -> Option<RawTimestamp> {
    if !has_timestamp_shape(text.as_bytes()) {
        report.add(
            TIMESTAMP_FORMAT,
            format!("The timestamp is {}.", quote(text)),
        );
    }
    let mut written = parse_lenient(text)?;
    if written.hour == 24 {
        report.add(HOUR_24, "The timestamp has 24 for the hour after midnight.");
        written.hour = 0;
    }
    Some(written)
}

/// The first stretch of `text` that has a timestamp's shape.
pub(in crate::diagnose) fn find_in(text: &str) -> Option<String> {
    let found = text
        .as_bytes()
        .windows(timestamp::LEN)
        .find(|window| has_timestamp_shape(window))?;
    String::from_utf8(found.to_vec()).ok()
}

/// Whether `text` has the shape of a timestamp's last characters.
pub(in crate::diagnose) fn could_end_with(text: &[u8]) -> bool {
    let fits =
        |(&byte, &shape): (&u8, &u8)| byte == shape || shape == b'0' && byte.is_ascii_digit();
    text.len() <= SHAPE.len() && text.iter().rev().zip(SHAPE.iter().rev()).all(fits)
}

fn has_timestamp_shape(text: &[u8]) -> bool {
    text.len() == SHAPE.len() && could_end_with(text)
}

/// Reads the all-number formats, with any separators. Others would only give false leads.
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
    // With a group too many or too few, these three are no time of day.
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
