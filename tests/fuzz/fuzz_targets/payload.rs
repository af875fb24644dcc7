//! The payload reader, reached by encrypting the fuzzer's bytes: it agrees with a naive reader.
#![no_main]

use std::time::Duration;

use bankmobile_sso::{
    SsoRequest, build_token,
    chrono::{DateTime, NaiveDateTime, Timelike, Utc},
};
use bankmobile_sso_fuzz::{CLIENT_CODE, KEY, encrypt, now, school};

fn naive_read(bytes: &[u8]) -> Option<(&str, &str, DateTime<Utc>)> {
    const FORMAT: &str = "%m/%d/%Y %H:%M:%S";
    let fields: Vec<_> = str::from_utf8(bytes).ok()?.split('&').collect();
    let [client_code, student_id, timestamp] = fields[..] else {
        return None;
    };
    let is_valid = |field: &str| {
        (1..=128).contains(&field.len())
            && field.trim() == field
            && !field.contains(|c: char| c.is_control() || c == '\u{FEFF}')
    };
    let time = NaiveDateTime::parse_from_str(timestamp, FORMAT).ok()?;
    let is_exact = timestamp.len() == 19
        && time.nanosecond() == 0
        && time.format(FORMAT).to_string() == timestamp;
    (is_valid(client_code) && is_valid(student_id) && is_exact).then_some((
        client_code,
        student_id,
        time.and_utc(),
    ))
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let expected = naive_read(bytes);
    let client_code = expected.map_or(CLIENT_CODE, |(client_code, ..)| client_code);
    let school = school(client_code)
        .with_max_age(Duration::MAX)
        .with_clock_skew(Duration::MAX);

    match school.verify_at(&SsoRequest::new(encrypt(&KEY, bytes), client_code), now()) {
        Ok(claims) => {
            assert_eq!(
                Some((
                    claims.client_code(),
                    claims.student_id_to_look_up(),
                    claims.issued_at()
                )),
                expected
            );
            // A payload has one spelling, which single use relies on.
            let rebuilt = build_token(
                claims.client_code(),
                claims.student_id_to_look_up(),
                claims.issued_at(),
            );
            assert_eq!(rebuilt.unwrap().as_bytes(), bytes);
        }
        Err(error) => assert_eq!((error.case(), expected), (1, None)),
    }
});
