//! No `Display`, `Debug` or `source()` shows a key, a token, decrypted text or a student ID.

use std::fmt::{Debug, Write};

use crate::common::{
    CLIENT_CODE, TOKEN, admitted, issued_at, issuer, memory_store, request, school, seeded,
};
use bankmobile_sso::{
    Issuer, MemoryDirectory, MemoryReplayStore, School, Schools, SharedKey, SsoRequest,
    StudentStatus, build_token, chrono::TimeDelta, encrypt_token,
};
use proptest::prelude::*;

/// Every value and error that the crate can make from these secrets, printed in every way.
fn everything_printed(key_hex: &str, student_id: &str, token: &str) -> String {
    let key = SharedKey::from_hex(key_hex).unwrap();
    let issuer = Issuer::new(CLIENT_CODE, key.clone()).unwrap();
    let schools = Schools::try_from_iter([School::new(CLIENT_CODE, key.clone()).unwrap()]).unwrap();
    let mut students = MemoryDirectory::new();
    students.insert(CLIENT_CODE, student_id, StudentStatus::Active);

    let request = SsoRequest::new(token, CLIENT_CODE);
    let swapped = SsoRequest::new(CLIENT_CODE, token);
    let claims = schools.verify_at(&request, issued_at()).unwrap();
    let admit = |status: Result<_, String>| claims.clone().admit(status);
    let admitted = admit(Ok(Some(StudentStatus::AwaitingSelection))).unwrap();
    let refuse =
        |token: String| schools.verify_at(&SsoRequest::new(token, CLIENT_CODE), issued_at());
    let refuse_payload = |payload: String| refuse(encrypt_token(&key, &payload)).unwrap_err();

    let store = memory_store();
    let replay_key = admitted.replay_key();
    let sign_on = admitted.clone().redeem(&store).unwrap();

    let errors: Vec<Box<dyn std::error::Error>> = vec![
        SharedKey::from_hex(&key_hex[1..]).unwrap_err().into(),
        SharedKey::from_hex(format!("{key_hex}!"))
            .unwrap_err()
            .into(),
        issuer.link(&format!("{student_id} ")).unwrap_err().into(),
        SsoRequest::parse(&format!("token={token}&token={token}"))
            .unwrap_err()
            .into(),
        schools.verify_at(&swapped, issued_at()).unwrap_err().into(),
        schools
            .verify_at(&request, issued_at() + TimeDelta::hours(1))
            .unwrap_err()
            .into(),
        refuse(format!("{token}0")).unwrap_err().into(),
        refuse(format!("{token}!")).unwrap_err().into(),
        refuse_payload(student_id.to_owned()).into(),
        refuse_payload(format!("{CLIENT_CODE}&1&{student_id}")).into(),
        refuse_payload(format!("{student_id}&{CLIENT_CODE}&01/09/2017 17:14:15")).into(),
        bankmobile_sso::ValidationError::service_unavailable(student_id).into(),
        admitted.clone().redeem(&store).unwrap_err().into(),
        admitted
            .clone()
            .redeem_with(Err(replay_key.as_str()))
            .unwrap_err()
            .into(),
        admit(Ok(None)).unwrap_err().into(),
        admit(Ok(Some(StudentStatus::ImproperState)))
            .unwrap_err()
            .into(),
        admit(Ok(Some(StudentStatus::Active))).unwrap_err().into(),
        admit(Err(format!("no connection for {student_id}")))
            .unwrap_err()
            .into(),
    ];

    let mut printed = format!(
        "{:?}",
        (
            &key,
            &issuer,
            &schools,
            &students,
            &request,
            &swapped,
            &claims,
            (&admitted, &sign_on),
            &store,
            &replay_key
        )
    );
    for error in errors {
        write!(printed, "{error} {error:?}").unwrap();
        // So no chain of sources can show a secret, or repeat itself.
        assert!(error.source().is_none(), "{error}");
    }
    printed
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn nothing_printed_holds_a_secret(key: [u8; 16], student_id in "[0-9]{9}") {
        let key_hex = hex::encode_upper(key);
        let payload = build_token(CLIENT_CODE, &student_id, issued_at())?;
        let token = encrypt_token(&SharedKey::from_bytes(key), &payload);
        let printed = everything_printed(&key_hex, &student_id, &token).to_uppercase();

        for secret in [&key_hex, &token, &student_id] {
            for start in 0..=secret.len() - 8 {
                prop_assert!(!printed.contains(&secret[start..start + 8]), "{printed}");
            }
        }
        // Nor as a derived `Debug` prints bytes.
        for bytes in [&key[..4], &student_id.as_bytes()[..4]] {
            let listed = format!("{bytes:?}");
            prop_assert!(!printed.contains(listed.trim_matches(['[', ']'])), "{printed}");
        }
    }
}

#[test]
fn a_visitors_text_cannot_forge_a_log_line() {
    let request = SsoRequest::new(TOKEN, "x\"\r\nsigned on\u{1B}[2J\u{202E}");
    let error = school().verify_at(&request, issued_at()).unwrap_err();
    let escaped = r#""x\"\r\nsigned on\u{1b}[2J\u{202e}""#;
    assert_eq!(
        error.to_string(),
        format!("unknown school: no school is configured for the client code {escaped}")
    );
    assert!(format!("{error:?}").contains(escaped) && format!("{request:?}").contains(escaped));
}

/// Without this, the test above would pass on output that said nothing at all.
#[test]
fn debug_shows_what_is_no_secret() {
    let mut students = MemoryDirectory::new();
    students.insert("a", "1", StudentStatus::Active);
    students.insert("a", "2", StudentStatus::Active);
    let sign_on = admitted(&school(), "1", 0, 0);
    let outage = sign_on.clone().redeem_with(Err("down")).unwrap_err();
    let store = MemoryReplayStore::starting_at(issued_at()).with_capacity(3);
    let shown: [(&dyn Debug, &str); 7] = [
        (
            &issuer(),
            "Issuer { client_code: \"some_university\", link: https://www.refundselection.com/\
             #!/landing?token=…&clientcode=some_university, .. }",
        ),
        (
            &request(),
            r#"SsoRequest { client_code: "some_university", .. }"#,
        ),
        (
            &sign_on,
            "Admitted(Claims { client_code: \"some_university\", issued_at: 2017-01-09T17:14:15Z, \
             expires_at: 2017-01-09T17:19:15Z, key_index: 0, .. })",
        ),
        (
            &sign_on.replay_key(),
            "ReplayKey { link_expires_at: 2017-01-09T17:19:15Z, .. }",
        ),
        (
            &store,
            "MemoryReplayStore { capacity: 3, start: 2017-01-09T17:14:15Z, .. }",
        ),
        (&students, "MemoryDirectory { students: 2, .. }"),
        (
            &outage,
            r#"ServiceUnavailable(Outage { service: "the replay store", .. })"#,
        ),
    ];
    for (value, expected) in shown {
        assert_eq!(format!("{value:?}"), expected);
    }
    let schools = format!("{:?}", Schools::try_from_iter([school()]).unwrap());
    let start = "Schools [School { client_code: \"some_university\", keys: 1, max_age: 300s, \
                 clock_skew: 60s, ";
    assert!(schools.starts_with(start), "{schools}");
    assert_eq!(
        outage.to_string(),
        "service unavailable: the replay store failed"
    );
}
