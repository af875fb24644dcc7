//! The timestamp's format: from its text to the numbers that the school wrote.

use std::fmt;

use chrono::{DateTime, NaiveDate, Utc};

use super::{
    kind::Kind,
    report::{Report, quote},
};
use crate::format::timestamp;

/// The numbers in a timestamp, which need not make a real date.
#[derive(Clone, Copy)]
pub(super) struct Written {
    pub(super) year: i32,
    pub(super) month: u32,
    pub(super) day: u32,
    pub(super) hour: u32,
    pub(super) minute: u32,
    pub(super) second: u32,
}

impl Written {
    pub(super) fn time(self) -> Option<DateTime<Utc>> {
        let date = NaiveDate::from_ymd_opt(self.year, self.month, self.day)?;
        Some(
            date.and_hms_opt(self.hour, self.minute, self.second)?
                .and_utc(),
        )
    }
}

impl fmt::Display for Written {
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

pub(super) fn read(text: &str, report: &mut Report) -> Option<Written> {
    if !has_the_shape(text.as_bytes()) {
        report.add(
            Kind::TimestampFormat,
            format!("The timestamp is {}.", quote(text)),
        );
    }
    numbers(text)
}

/// The first stretch of `text` that has a timestamp's shape.
pub(super) fn find_in(text: &str) -> Option<String> {
    let found = text
        .as_bytes()
        .windows(timestamp::LEN)
        .find(|window| has_the_shape(window))?;
    String::from_utf8(found.to_vec()).ok()
}

fn has_the_shape(text: &[u8]) -> bool {
    text.iter()
        .map(|&byte| if byte.is_ascii_digit() { b'0' } else { byte })
        .eq(*b"00/00/0000 00:00:00")
}

/// Reads the all-number formats, with any separators. Others would only give false leads.
fn numbers(text: &str) -> Option<Written> {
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
    let (year, month, day) = if first.len() == 4 {
        (first, second_group, third)
    } else {
        (third, first, second_group)
    };

    let century = if year.len() == 2 { 2000 } else { 0 };
    let hour: u32 = hour.parse().ok()?;
    Some(Written {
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
