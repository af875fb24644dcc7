//! The payload's timestamp: exactly `MM/dd/yyyy HH:mm:ss`, in UTC.
//!
//! This module parses and formats the timestamp without chrono's help. chrono's parser is too
//! lenient: it accepts `1/9/2017`, and 60 in the seconds field. chrono's formatter is too slow: it
//! takes longer than encrypting the payload.

use chrono::{DateTime, Datelike, NaiveDate, Timelike, Utc};

pub(crate) const LEN: usize = 19;

/// Formats `time` as ASCII, in whole seconds. Returns `None` if the year does not fit in four
/// digits.
#[inline]
pub(crate) fn write(time: DateTime<Utc>) -> Option<[u8; LEN]> {
    let time = time.naive_utc();
    if !(0..=9999).contains(&time.year()) {
        return None;
    }
    let year = time.year().unsigned_abs();
    let [m1, m2] = two_digits(time.month());
    let [d1, d2] = two_digits(time.day());
    let [y1, y2] = two_digits(year / 100);
    let [y3, y4] = two_digits(year);
    let [h1, h2] = two_digits(time.hour());
    let [n1, n2] = two_digits(time.minute());
    let [s1, s2] = two_digits(time.second());
    #[rustfmt::skip]
    let text = [m1, m2, b'/', d1, d2, b'/', y1, y2, y3, y4, b' ', h1, h2, b':', n1, n2, b':', s1, s2];
    Some(text)
}

/// Parses a timestamp. Returns `None` unless `text` has the exact format and is a real date and
/// time.
#[inline]
pub(crate) fn parse(text: &[u8]) -> Option<DateTime<Utc>> {
    #[rustfmt::skip]
    let &[m1, m2, b'/', d1, d2, b'/', y1, y2, y3, y4, b' ', h1, h2, b':', n1, n2, b':', s1, s2] = text
    else {
        return None;
    };
    let year = i32::try_from(number([y1, y2, y3, y4])?).ok()?;
    let date = NaiveDate::from_ymd_opt(year, number([m1, m2])?, number([d1, d2])?)?;
    let time = date.and_hms_opt(number([h1, h2])?, number([n1, n2])?, number([s1, s2])?)?;
    Some(time.and_utc())
}

fn two_digits(number: u32) -> [u8; 2] {
    [b'0' + (number / 10 % 10) as u8, b'0' + (number % 10) as u8]
}

fn number<const N: usize>(digits: [u8; N]) -> Option<u32> {
    digits.into_iter().try_fold(0, |value, digit| {
        Some(value * 10 + char::from(digit).to_digit(10)?)
    })
}
