//! Searches for the time zone and formatting mistakes that would turn the current time into the
//! timestamp that the school wrote.
//!
//! The search tries every time that a verifier would accept now, in every time zone:
//!
//! 1. Convert the time to local time in that zone.
//! 2. Correct the timestamp, by undoing each mistake in [`FIELD_MISTAKES`] that could have produced
//!    it from that local time.
//! 3. If the corrected timestamp equals the local time, the zone and those mistakes explain it.
//!
//! The explanation with the fewest mistakes is chosen.

use chrono::{DateTime, Datelike, SubsecRound, TimeDelta, Timelike, Utc};

use super::timestamp::RawTimestamp;
use crate::{
    diagnose::report::Mistake,
    verifier::lifetime::{Lifetime, saturating_delta},
};

pub(super) const TWELVE_HOUR_CLOCK: Mistake = Mistake {
    code: "twelve-hour-clock",
    fix: "Use the 24-hour field: HH in Java and C#, H in PHP, HH24 in PL/SQL.",
};
const DAY_MONTH_SWAPPED: Mistake = Mistake {
    code: "day-month-swapped",
    fix: "Put the month first: MM/dd/yyyy.",
};
const MONTH_AS_MINUTES: Mistake = Mistake {
    code: "month-as-minutes",
    fix: "Check the format letters for the month and the minutes. They are MM and mm in Java and \
          C#, m and i in PHP, MM and MI in PL/SQL, mm and nn in ColdFusion.",
};
const WRONG_YEAR: Mistake = Mistake {
    code: "wrong-year",
    fix: "Write the Gregorian calendar year. Use yyyy instead of YYYY in Java, and Y instead of o \
          in PHP. Format with a fixed culture or locale.",
};
const WRONG_DATE: Mistake = Mistake {
    code: "wrong-date",
    fix: "Write the month (1 to 12) and the day of the month. In JavaScript, add 1 to \
          getUTCMonth, and use getUTCDate instead of getUTCDay. In Java, add 1 to Calendar.MONTH, \
          and use Calendar.DAY_OF_MONTH, or the pattern dd instead of DD.",
};
const REPEATED_FIELD: Mistake = Mistake {
    code: WRONG_DATE.code,
    fix: "Write the month and then the day, once each: MM/dd/yyyy.",
};

/// The UTC offsets of real time zones that are not a whole number of hours, in minutes. Offsets for
/// daylight saving time are included.
const FRACTIONAL_HOUR_OFFSETS: [i64; 13] = [
    330, -210, -150, 210, 270, 345, 390, 525, 570, 630, 765, 825, -570,
];

/// A mistake in formatting the fields of a timestamp, such as using a 12-hour clock. To detect
/// another such mistake, add a row to [`FIELD_MISTAKES`].
#[derive(Clone, Copy)]
pub(super) struct FieldMistake {
    pub(super) kind: Mistake,
    /// Describes the mistake for the report. The words complete the sentence "It is likely that …".
    pub(super) inference: &'static str,
    /// Whether this mistake could have produced the timestamp as written, given the time on the
    /// school's clock.
    fits: fn(RawTimestamp, DateTime<Utc>) -> bool,
    /// Corrects the timestamp: replaces each field that this mistake affects with the value from
    /// the school's clock.
    undo: fn(&mut RawTimestamp, DateTime<Utc>),
}

impl FieldMistake {
    /// Returns `written` with this mistake undone. Returns `None` if the mistake could not have
    /// produced `written` at the school's time `clock`, or if undoing it changes nothing.
    fn undo_in(self, written: RawTimestamp, clock: DateTime<Utc>) -> Option<RawTimestamp> {
        let mut meant = written;
        (self.undo)(&mut meant, clock);
        ((self.fits)(written, clock) && meant != written).then_some(meant)
    }
}

pub(super) const DAY_FIRST: FieldMistake = FieldMistake {
    kind: DAY_MONTH_SWAPPED,
    inference: "the timestamp has the day before the month",
    fits: |written, clock| (written.month, written.day) == (clock.day(), clock.month()),
    undo: |written, clock| (written.month, written.day) = (clock.month(), clock.day()),
};

pub(super) const OTHER_YEAR: FieldMistake = FieldMistake {
    kind: WRONG_YEAR,
    inference: "the year is from week numbering (Java's YYYY), another calendar or a wrong clock",
    fits: |_, _| true,
    undo: |written, clock| written.year = clock.year(),
};

const FIELD_MISTAKES: &[FieldMistake] = &[
    FieldMistake {
        kind: TWELVE_HOUR_CLOCK,
        inference: "the hour is from a 12-hour clock",
        fits: |written, clock| written.hour == clock.hour12().1,
        undo: |written, clock| written.hour = clock.hour(),
    },
    FieldMistake {
        kind: MONTH_AS_MINUTES,
        inference: "the timestamp has the month in place of the minutes",
        fits: |written, clock| written.minute == clock.month(),
        undo: |written, clock| written.minute = clock.minute(),
    },
    DAY_FIRST,
    FieldMistake {
        kind: MONTH_AS_MINUTES,
        inference: "the timestamp has the minutes in place of the month",
        fits: |written, clock| written.month == clock.minute(),
        undo: |written, clock| written.month = clock.month(),
    },
    FieldMistake {
        kind: WRONG_DATE,
        inference: "the month is counted from 0, so January is 00",
        fits: |written, clock| written.month == clock.month0(),
        undo: |written, clock| written.month = clock.month(),
    },
    FieldMistake {
        kind: WRONG_DATE,
        inference: "the timestamp has the day of the week in place of the day of the month",
        fits: |written, clock| weekday_numbers(clock).contains(&written.day),
        undo: |written, clock| written.day = clock.day(),
    },
    FieldMistake {
        kind: WRONG_DATE,
        inference: "the timestamp has the day of the year in place of the day of the month",
        fits: |written, clock| written.day == clock.ordinal(),
        undo: |written, clock| written.day = clock.day(),
    },
    FieldMistake {
        kind: REPEATED_FIELD,
        inference: "the timestamp has the month in place of the day",
        fits: |written, clock| written.day == clock.month(),
        undo: |written, clock| written.day = clock.day(),
    },
    FieldMistake {
        kind: REPEATED_FIELD,
        inference: "the timestamp has the day in place of the month",
        fits: |written, clock| written.month == clock.day(),
        undo: |written, clock| written.month = clock.month(),
    },
    OTHER_YEAR,
];

/// Returns `clock`'s day of the week in four numbering systems: JavaScript's (Sunday is 0), Java's
/// (Sunday is 1), ISO 8601's (Monday is 1) and Python's (Monday is 0).
fn weekday_numbers(clock: DateTime<Utc>) -> [u32; 4] {
    let day = clock.weekday();
    [
        day.num_days_from_sunday(),
        day.number_from_sunday(),
        day.number_from_monday(),
        day.num_days_from_monday(),
    ]
}

/// A time zone and a set of mistakes that together turn the current time into the timestamp.
pub(super) struct Explanation {
    /// How far the school's time zone is ahead of UTC. Negative if it is behind.
    pub(super) offset_minutes: i64,
    pub(super) mistakes: Vec<FieldMistake>,
    /// Other possible explanations. Each is a single mistake that would produce the same timestamp
    /// as `mistakes` does.
    pub(super) alternatives: Vec<FieldMistake>,
}

impl Explanation {
    /// Counts the mistakes. A time zone other than UTC counts as one.
    pub(super) fn mistake_count(&self) -> usize {
        self.mistakes.len() + usize::from(self.offset_minutes != 0)
    }
}

/// Finds the fewest mistakes that would produce the timestamp `written`, or returns `None` if no
/// mistakes would. Assumes that the token is new: it was made so close to `now` that a verifier
/// would accept a correct timestamp.
pub(super) fn simplest_explanation(
    written: RawTimestamp,
    now: DateTime<Utc>,
) -> Option<Explanation> {
    let [max_age, clock_skew] =
        [Lifetime::DEFAULT.max_age, Lifetime::DEFAULT.clock_skew].map(saturating_delta);
    // The times that a verifier would accept now. No mistake in `FIELD_MISTAKES` changes the
    // seconds, so keep only the times whose seconds match the timestamp's.
    let fresh_times: Vec<_> = (-max_age.num_seconds()..=clock_skew.num_seconds())
        .filter_map(|seconds| {
            now.trunc_subsecs(0)
                .checked_add_signed(TimeDelta::seconds(seconds))
        })
        .filter(|time| {
            time.second() == written.second && Lifetime::DEFAULT.check(*time, now).is_ok()
        })
        .collect();
    // If two explanations have the same number of mistakes, the first is chosen. So list the more
    // common UTC offsets first.
    let whole_hours = (1..=12)
        .flat_map(|hours| [-60 * hours, 60 * hours])
        .chain([13 * 60, 14 * 60]);
    let offsets = [0]
        .into_iter()
        .chain(whole_hours)
        .chain(FRACTIONAL_HOUR_OFFSETS);
    offsets
        .flat_map(|minutes| {
            fresh_times
                .iter()
                .filter_map(move |&time| explain(written, time, minutes))
        })
        .min_by_key(Explanation::mistake_count)
}

/// Returns the mistakes that would make a school write the timestamp `written` at `time`, if the
/// school's time zone is `offset_minutes` ahead of UTC. Returns `None` if no known mistakes would.
fn explain(written: RawTimestamp, time: DateTime<Utc>, offset_minutes: i64) -> Option<Explanation> {
    let clock = time.checked_add_signed(TimeDelta::minutes(offset_minutes))?;
    let mistakes = undo_all(written, clock)?;

    // A link that is merely some days old can look like a `wrong-date` mistake (a wrong day or
    // month) by coincidence. To make such false findings rare, accept `wrong-date` mistakes only if
    // the rest of the timestamp is right: it is in UTC, and has no other kind of mistake.
    let is_date_mistake = |mistake: &FieldMistake| mistake.kind.code == WRONG_DATE.code;
    let time_is_right = offset_minutes == 0 && mistakes.iter().all(is_date_mistake);
    if mistakes.iter().any(is_date_mistake) && !time_is_right {
        return None;
    }
    let mut alternatives = Vec::new();
    for &other in FIELD_MISTAKES {
        let meant = other.undo_in(written, clock);
        let is_sufficient = meant.and_then(RawTimestamp::to_datetime) == Some(clock);
        let is_listed = mistakes.iter().any(|m| m.inference == other.inference);
        if offset_minutes == 0 && is_sufficient && !is_listed {
            alternatives.push(other);
        }
    }
    Some(Explanation {
        offset_minutes,
        mistakes,
        alternatives,
    })
}

/// Undoes each mistake in [`FIELD_MISTAKES`] that could have produced `written`, in the table's
/// order. Returns those mistakes if the corrected timestamp equals `clock`, the time on the
/// school's clock.
fn undo_all(written: RawTimestamp, clock: DateTime<Utc>) -> Option<Vec<FieldMistake>> {
    let (mut meant, mut mistakes) = (written, Vec::new());
    for &mistake in FIELD_MISTAKES {
        if let Some(undone) = mistake.undo_in(meant, clock) {
            meant = undone;
            mistakes.push(mistake);
        }
    }
    (meant.to_datetime() == Some(clock)).then_some(mistakes)
}
