//! Mistakes in the timestamp's value: time zones, wrong format letters, old links and wrong clocks.

use bankmobile_sso::{
    SharedKey,
    chrono::{Datelike, TimeDelta, Timelike},
    diagnose::diagnose_at,
};
use proptest::prelude::*;

use crate::{
    common::{seeded, time},
    diagnose::sample::{CASES, FORMAT, Sample, codes, ecb, samples},
};

fn sample_at(made_at: &str) -> Sample {
    Sample {
        key: [7; 16],
        client_code: "college".into(),
        student_id: "1".into(),
        made_at: time(made_at),
    }
}

fn codes_for(made_at: &str, timestamp: &str) -> Vec<&'static str> {
    sample_at(made_at).codes_for_payload(format!("college&1&{timestamp}"))
}

#[test]
fn every_real_offset_is_named_and_worded_as_an_inference() {
    let part_hours = "-09:30 -03:30 -02:30 +03:30 +04:30 +05:30 +05:45 +06:30 +08:45 +09:30 +10:30 +12:45 +13:45";
    let whole_hours = (-12..=14)
        .filter(|&hours| hours != 0)
        .map(|hours| format!("{hours:+03}:00"));
    for offset in whole_hours.chain(part_hours.split(' ').map(String::from)) {
        // Early on 1 January, so that an offset can change the day, the month and the year.
        let s = sample_at("2027-01-01T03:50:10Z");
        let local = s.made_at.with_timezone(
            &offset
                .parse::<bankmobile_sso::chrono::FixedOffset>()
                .unwrap(),
        );
        let payload = format!("college&1&{}", local.format(FORMAT));
        let report = s.report(&hex::encode(ecb(&s.key, payload.as_bytes())));

        assert_eq!(codes(&report), ["local-time"], "{offset}");
        for words in [
            &format!("UTC{offset}"),
            "likely",
            "Assuming the token was made at about 2027-01-01 03:50:30 UTC",
        ] {
            assert!(report.to_string().contains(words), "{report}");
        }
    }
}

#[test]
fn time_mistakes_alone_and_together() {
    let cases: &[(&str, &str, &[&str])] = &[
        (
            "2026-08-24T00:20:30Z",
            "08/24/2026 12:20:30",
            &["twelve-hour-clock", "local-time"],
        ),
        (
            "2026-08-24T18:20:30Z",
            "08/24/2026 02:20:30",
            &["local-time", "twelve-hour-clock"],
        ),
        (
            "2026-08-24T18:20:30Z",
            "24/08/2026 18:20:30",
            &["day-month-swapped"],
        ),
        (
            "2026-08-24T18:20:30Z",
            "24.08.2026 20:20:30",
            &["timestamp-format", "local-time", "day-month-swapped"],
        ),
        (
            "2026-08-04T18:20:30Z",
            "04/08/2026 17:55:30",
            &["day-month-swapped", "expired"],
        ),
        (
            "2026-08-24T18:20:30Z",
            "20/24/2026 18:08:30",
            &["month-as-minutes"],
        ),
        (
            "2025-12-29T18:20:30Z",
            "12/29/2026 18:20:30",
            &["wrong-year"],
        ),
        (
            "2027-01-01T18:20:30Z",
            "01/01/2026 18:20:30",
            &["wrong-year"],
        ),
        (
            "2024-02-29T18:20:30Z",
            "02/29/2567 18:20:30",
            &["wrong-year"],
        ),
        (
            "2017-01-09T17:14:15Z",
            "04/11/1438 17:14:15",
            &["wrong-year"],
        ),
        (
            "2026-01-09T16:58:00Z",
            "01/09/2026 17:01:00",
            &["clock-ahead"],
        ),
        ("2026-08-24T18:20:30Z", "08/21/2026 18:20:30", &["expired"]),
        (
            "2026-08-24T18:20:30Z",
            "07/01/2026 18:20:30",
            &["wrong-date"],
        ),
        (
            "2026-08-24T18:07:30Z",
            "07/24/2026 18:07:30",
            &["month-as-minutes", "wrong-date"],
        ),
        ("2026-08-24T18:20:30Z", "08/24/2026 18:15:49", &["expired"]),
        ("2026-08-24T18:20:30Z", "08/24/2026 18:15:50", &[]),
        ("2026-08-24T18:20:30Z", "08/24/2026 18:21:50", &[]),
        (
            "2026-08-24T18:20:30Z",
            "08/24/2026 18:21:51",
            &["clock-ahead"],
        ),
    ];
    for (made_at, timestamp, expected) in cases {
        assert_eq!(
            codes_for(made_at, timestamp),
            *expected,
            "{timestamp} at {made_at}"
        );
    }
}

proptest! {
    #![proptest_config(seeded(CASES))]

    #[test]
    fn a_wrong_date_with_the_right_time_of_day(s in samples()) {
        let (now, weekday) = (s.made_at, s.made_at.weekday());
        for (month, day, words) in [
            (now.month0(), now.day(), "counted from 0"),
            (now.month(), weekday.num_days_from_sunday(), "day of the week"),
            (now.month(), weekday.number_from_sunday(), "day of the week"),
            (now.month(), now.ordinal(), "day of the year"),
        ] {
            let payload = s.payload_with(now, &format!("{month:02}/{day:02}/%Y %H:%M:%S"));
            let report = s.report(&hex::encode(ecb(&s.key, payload.as_bytes())));
            let is_named = codes(&report).contains(&"wrong-date") && report.to_string().contains(words);
            prop_assert_eq!(is_named, payload != s.payload(), "{}", report);
        }
    }

    #[test]
    fn an_old_link_is_not_blamed_on_its_date(s in samples(), days in 1..40_i64, hours in 1..=23_i64) {
        let payload = s.payload_with(s.made_at - TimeDelta::hours(24 * days + hours), FORMAT);
        prop_assert!(!s.codes_for_payload(payload).contains(&"wrong-date"));
    }

    #[test]
    fn a_correct_link_past_its_lifetime_is_first_told_that_it_may_be_that_old(
        s in samples(),
        ages in (301..3600_i64, 1..48_i64, 1..20_000_i64, 3600..3_000_000_000_i64),
    ) {
        // Whole hours and days are the ages that look most like a formatting mistake.
        for age in [ages.0, 3600 * ages.1, 86_400 * ages.2, ages.3] {
            let link = s.link(&hex::encode(s.ciphertext()));
            let now = s.made_at + TimeDelta::seconds(age);
            let report = diagnose_at(&SharedKey::from_bytes(s.key), &link, now);
            let printed = report.to_string();
            let (above_the_findings, _) = printed.split_once("\n\n").unwrap();
            prop_assert!(above_the_findings.contains("that old"), "{printed}");

            let evidence = report.findings()[0].evidence();
            let before_any_guess = evidence.split("likely").next().unwrap();
            prop_assert!(before_any_guess.contains("that old"), "{printed}");
        }
    }

    #[test]
    fn a_link_that_is_fresh_or_dated_ahead_is_not_called_old(s in samples(), ahead in -280..90_000_i64) {
        let payload = s.payload_with(s.made_at + TimeDelta::seconds(ahead), FORMAT);
        let report = s.report(&hex::encode(ecb(&s.key, payload.as_bytes())));
        prop_assert!(!report.to_string().contains("that old"), "{report}");
    }

    #[test]
    fn hour_24_on_any_day(mut s in samples()) {
        s.made_at = s.made_at.with_hour(0).unwrap();
        let payload = s.payload_with(s.made_at, "%m/%d/%Y 24:%M:%S");
        prop_assert!(s.assert_report(&hex::encode(ecb(&s.key, payload.as_bytes())), &["timestamp-format"]).contains("midnight"));
    }

    #[test]
    fn a_time_ahead_of_utc_gets_both_explanations(s in samples(), hours in 1..=11_i64) {
        let payload = s.payload_with(s.made_at + TimeDelta::hours(hours), FORMAT);
        let report = s.assert_report(&hex::encode(ecb(&s.key, payload.as_bytes())), &["local-time"]);
        for words in [&format!("UTC+{hours:02}:00"), &format!("twice on a server at UTC-{hours:02}:00"), "exactly once"] {
            prop_assert!(report.contains(words), "{report}");
        }
    }

    #[test]
    fn a_wrong_pattern_letter_is_found_whenever_it_matters(s in samples()) {
        for (format, code) in [
            ("%m/%d/%Y %I:%M:%S", "twelve-hour-clock"),
            ("%d/%m/%Y %H:%M:%S", "day-month-swapped"),
            ("%m/%d/%Y %H:%m:%S", "month-as-minutes"),
            ("%M/%d/%Y %H:%M:%S", "month-as-minutes"),
            ("%m/%d/%G %H:%M:%S", "wrong-year"),
        ] {
            let written = s.made_at.format(format).to_string();
            let still_fresh = (-280..=80).any(|seconds| (s.made_at + TimeDelta::seconds(seconds)).format(FORMAT).to_string() == written);
            let found = s.codes_for_payload(s.payload_with(s.made_at, format));
            prop_assert_eq!(found.first(), (!still_fresh).then_some(&code), "{}", format);
        }
    }
}

#[test]
fn midnight_that_is_refused_may_have_lost_its_time_of_day_and_blames_no_clock() {
    for (now, date, expected) in [
        (
            "2026-09-15T14:37:22Z",
            "09/15/2026",
            &["timestamp-format"][..],
        ),
        // A link that is diagnosed three days later, then a local date that is ahead of UTC's.
        ("2026-09-18T14:37:22Z", "09/15/2026", &["timestamp-format"]),
        ("2026-09-14T22:37:22Z", "09/15/2026", &["timestamp-format"]),
        (
            "2026-09-15T05:00:00Z",
            "09/15/2026",
            &["timestamp-format", "local-time"],
        ),
        (
            "2026-09-15T14:37:22Z",
            "15/09/2026",
            &["timestamp-format", "day-month-swapped"],
        ),
    ] {
        let sample = sample_at(now);
        let token = ecb(&sample.key, format!("college&1&{date} 00:00:00").as_bytes());
        let report = sample.assert_report(&hex::encode(token), expected);
        assert!(
            report.contains("time of day") && report.contains("Oracle"),
            "{report}"
        );
        assert!(!report.contains("slow"), "{report}");
    }
    assert_eq!(
        codes_for("2026-09-15T00:01:00Z", "09/15/2026 00:00:00"),
        [""; 0]
    );
    assert_eq!(
        codes_for("2026-09-15T14:37:22Z", "09/15/2026 00:00:01"),
        ["expired"]
    );
}
