//! Seeded property tests: round trips, agreement with chrono, and arbitrary input.

use std::cell::Cell;

use crate::common::{
    CLIENT_CODE, STUDENT_ID, TOKEN, case, issued_at, issuer, key, school, seeded, sign_on,
};
use bankmobile_sso::{
    Issuer, School, SharedKey, SsoRequest, build_token,
    chrono::{DateTime, NaiveDateTime, SubsecRound, Timelike, Utc},
    decrypt_token, encrypt_token,
};
use proptest::{collection::vec, prelude::*};

const FORMAT: &str = "%m/%d/%Y %H:%M:%S";
const FIELD: &str =
    r"[^&\p{Cc}\s\u{FEFF}]([^&\p{Cc}\u{FEFF}]{0,30}[^&\p{Cc}\s\u{FEFF}])?|[!-%'-~]{1,128}";
const LINK_LIKE: &str =
    "(token=|clientcode=|sig=|some_university|[0-9A-F]{32}|[?#&;%+=]|%[0-9A-F]{2}|(?s:.)){0,12}";
const MARKS: &[&[u8]] = &[b"", b"\xFF\xFE", b"\xFE\xFF"];

/// Any instant in the years 0 to 9999.
fn times() -> impl Strategy<Value = DateTime<Utc>> {
    (-62_167_219_200..253_402_300_800_i64, 0..1_000_000_000_u32)
        .prop_map(|(seconds, nanoseconds)| DateTime::from_timestamp(seconds, nanoseconds).unwrap())
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn any_text_survives_encryption(key: [u8; 16], text in "(?s).{0,200}") {
        let key = SharedKey::from_bytes(key);
        prop_assert_eq!(decrypt_token(&key, &encrypt_token(&key, &text))?, text);
    }

    #[test]
    fn any_issued_link_verifies(key: [u8; 16], client_code in FIELD, student_id in FIELD, now in times()) {
        let key = SharedKey::from_bytes(key);
        let link = Issuer::new(&client_code, key.clone())?.link_at(&student_id, now)?;
        let claims = School::new(&client_code, key)?.verify_at(&SsoRequest::parse(&link)?, now)?;
        prop_assert_eq!(claims.client_code(), client_code);
        prop_assert_eq!(claims.student_id_to_look_up(), student_id);
        prop_assert_eq!(claims.issued_at(), now.trunc_subsecs(0));
    }

    #[test]
    fn the_timestamp_is_written_as_chrono_writes_it(time in times()) {
        prop_assert_eq!(build_token("a", "1", time)?, format!("a&1&{}", time.format(FORMAT)));
    }

    #[test]
    fn the_timestamp_is_read_as_chrono_reads_its_own_output(
        text in "[01][0-9]/[0-3][0-9]/[0-9]{4} [0-2][0-9]:[0-6][0-9]:[0-6][0-9]\
                 |02/29/[0-9]{2}(00|[0-9]{2}) 12:00:00\
                 |[ +0]?1[/-]0?9/[+-]?2017[ T]{1,2}17:14:1?5 ?",
    ) {
        let by_chrono = NaiveDateTime::parse_from_str(&text, FORMAT)
            .ok()
            .filter(|time| time.format(FORMAT).to_string() == text)
            // chrono also takes a leap second and a signed year, which the format excludes.
            .filter(|time| time.nanosecond() == 0 && text.len() == 19)
            .map(|time| time.and_utc());
        let token = encrypt_token(&key(), &format!("{CLIENT_CODE}&1&{text}"));
        let outcome = school().verify_at(&SsoRequest::new(token, CLIENT_CODE), by_chrono.unwrap_or_default());
        prop_assert_eq!(outcome.map(|claims| claims.issued_at()).map_err(|e| e.case()), by_chrono.ok_or(1));
    }

    #[test]
    fn no_made_up_link_gets_past_the_token_checks(link in LINK_LIKE) {
        prop_assert!(matches!(case(&sign_on(&school(), &link, issued_at())), 1 | 2));
    }

    #[test]
    fn text_spliced_into_a_token_is_refused(at in 1..TOKEN.len(), text in "(?s).{1,40}") {
        let token = format!("{}{text}{}", &TOKEN[..at], &TOKEN[at..]);
        prop_assert!(decrypt_token(&key(), &token).is_err());
        prop_assert_eq!(case(&school().verify_at(&SsoRequest::new(token, CLIENT_CODE), issued_at())), 1);
    }

    #[test]
    fn a_student_id_is_built_and_read_exactly_when_it_keeps_the_documented_rule(
        student_id in "(?s).{0,6}|[ &a\u{A0}\u{85}\u{7F}\u{2003}\u{FEFF}]{0,4}|a{126,130}|é{63,65}",
    ) {
        // The rule as docs/protocol.md words it.
        let is_forbidden = |c| matches!(c, '&' | '\0'..='\u{1F}' | '\u{7F}'..='\u{9F}' | '\u{FEFF}');
        let keeps_the_rule = (1..=128).contains(&student_id.len())
            && !student_id.contains(is_forbidden)
            && student_id.trim() == student_id;

        prop_assert_eq!(build_token(CLIENT_CODE, &student_id, issued_at()).is_ok(), keeps_the_rule);
        let token = encrypt_token(&key(), &format!("{CLIENT_CODE}&{student_id}&01/09/2017 17:14:15"));
        let read = school().verify_at(&SsoRequest::new(token, CLIENT_CODE), issued_at());
        prop_assert_eq!(read.is_ok(), keeps_the_rule);
    }

    #[test]
    fn arbitrary_bytes_are_no_key(mark in prop::sample::select(MARKS), bytes in vec(any::<u8>(), 0..80)) {
        prop_assert!(SharedKey::from_hex([mark, &bytes].concat()).is_err());
    }

    #[test]
    #[cfg(feature = "diagnose")]
    fn any_made_up_input_gets_a_finding(input in LINK_LIKE, now in times()) {
        prop_assert!(!bankmobile_sso::diagnose::diagnose_at(&key(), &input, now).findings().is_empty());
    }

    #[test]
    #[cfg(feature = "diagnose")]
    fn a_payload_has_no_finding_exactly_when_it_verifies(
        payload in "some_university&(1|(?s:.){0,4})&(01/09/2017 17:[01][0-9]:15|[0-9]{1,4}([/: ][0-9]{1,11}){5}|(?s:.){0,9})",
        now in prop_oneof![
            4 => Just(issued_at()),
            1 => Just(DateTime::<Utc>::MIN_UTC),
            1 => Just(DateTime::<Utc>::MAX_UTC),
        ],
    ) {
        let token = encrypt_token(&key(), &payload);
        let report = bankmobile_sso::diagnose::diagnose_at(&key(), &token, now);
        let verifies = school().verify_at(&SsoRequest::new(token, CLIENT_CODE), now).is_ok();
        // A verifier accepts invisible characters and quotes, though no student's ID has them.
        let is_invisible = |c: char| !c.is_ascii() && !c.is_alphanumeric() && !c.is_whitespace();
        let is_odd = payload.contains(is_invisible) || payload.split('&').any(crate::common::is_in_quotes);
        if verifies && is_odd && !report.findings().is_empty() {
            prop_assert_eq!(report.findings()[0].code(), "stray-characters");
        } else {
            prop_assert_eq!(report.findings().is_empty(), verifies);
        }
    }
}

#[test]
fn any_accepted_landing_url_gives_a_working_link() {
    let urls = "https?://(localhost|[a-z:@\\[\\]]{1,4})(token=|[/?#&;=a]|.){0,6}[#?&]";
    let accepted = Cell::new(0);
    proptest!(seeded(2000), |(url in urls)| {
        if let Ok(issuer) = issuer().with_landing_url(&url) {
            accepted.set(accepted.get() + 1);
            let link = issuer.link_at(STUDENT_ID, issued_at())?;
            prop_assert_eq!(case(&sign_on(&school(), &link, issued_at())), 0);
        }
    });
    assert!(
        accepted.get() >= 100,
        "only {} were accepted",
        accepted.get()
    );
}
