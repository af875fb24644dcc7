//! `build_token`, `encrypt_token` and `decrypt_token`.

use crate::common::{CLIENT_CODE, STUDENT_ID, TOKEN, issued_at, key, school, time};
use bankmobile_sso::{
    FieldError, PayloadError, SsoRequest, TokenError, ValidationError, build_token,
    chrono::{DateTime, Utc},
    decrypt_token, encrypt_token,
};

#[test]
fn a_token_is_read_in_either_case_with_white_space_around_it() {
    let spelled = format!("\u{A0} {}\r\n", TOKEN.to_lowercase());
    assert_eq!(
        decrypt_token(&key(), &spelled).unwrap(),
        "some_university&12345678&01/09/2017 17:14:15"
    );
}

#[test]
fn an_unreadable_token_names_the_cause() {
    let blocks = |digits| {
        format!("the token has {digits} hex digits, but must have one or more whole blocks of 32")
    };
    let not_hex = |position| format!("character {position} of the token is not a hex digit");
    for (token, message) in [
        (String::new(), blocks(0)),
        (format!("{TOKEN}0"), blocks(97)),
        (TOKEN[..94].to_owned(), blocks(94)),
        (TOKEN.replacen('5', "S", 1), not_hex(3)),
        (format!("  {TOKEN}é"), not_hex(99)),
        (format!("0x{TOKEN}"), not_hex(2)),
        (format!("0x{}", &TOKEN[2..]), not_hex(2)),
        (format!("{} {}", &TOKEN[..32], &TOKEN[32..]), not_hex(33)),
    ] {
        assert_eq!(
            decrypt_token(&key(), &token).unwrap_err().to_string(),
            message
        );
    }
}

#[test]
fn bad_padding_and_bad_utf8_are_one_reason() {
    let bad_padding = &TOKEN[..64];
    let windows_1252 = "DC5600B3BA919476E1434D7ED658E628AC6FC38253410CDA3B2D529482EB2598\
                        23B65E481733D206DC4EC32C98F30739";
    for token in [bad_padding, windows_1252] {
        assert_eq!(decrypt_token(&key(), token), Err(TokenError::Undecryptable));
    }
}

#[test]
fn encrypting_and_decrypting_have_no_length_limit() {
    let payload = "some_university&".repeat(4096);
    let token = encrypt_token(&key(), &payload);
    let padding_block = "0EFB6BFED93B4D1EA2123BA4DB075FF6";
    assert_eq!(token, TOKEN[..32].repeat(4096) + padding_block);
    assert_eq!(decrypt_token(&key(), &token).unwrap(), payload);
}

#[test]
fn a_bad_field_is_refused_when_building_and_when_reading() {
    for (field, fault) in [
        ("", FieldError::Empty),
        (&"9".repeat(129), FieldError::TooLong),
        (&"é".repeat(65), FieldError::TooLong),
        ("12\n34", FieldError::ControlCharacter),
        ("12\u{7F}", FieldError::ControlCharacter),
        ("1\u{85}2", FieldError::ControlCharacter),
        ("\u{FEFF}12", FieldError::ByteOrderMark),
        (" 12", FieldError::OuterWhitespace),
        ("12\u{A0}", FieldError::OuterWhitespace),
    ] {
        for (client_code, student_id, expected) in [
            (field, STUDENT_ID, PayloadError::ClientCode(fault.clone())),
            (CLIENT_CODE, field, PayloadError::StudentId(fault.clone())),
        ] {
            assert_eq!(
                build_token(client_code, student_id, issued_at()),
                Err(expected.clone())
            );

            let token = encrypt_token(
                &key(),
                &format!("{client_code}&{student_id}&01/09/2017 17:14:15"),
            );
            let read = school().verify_at(&SsoRequest::new(token, CLIENT_CODE), issued_at());
            let Err(ValidationError::InvalidToken(reason)) = read else {
                panic!("{field:?}: {read:?}")
            };
            assert_eq!(reason, TokenError::Payload(expected));
        }
    }
}

#[test]
fn a_student_id_cannot_smuggle_in_a_timestamp() {
    let built = build_token(CLIENT_CODE, "1&01/01/2099 00:00:00", issued_at());
    assert_eq!(built, Err(PayloadError::StudentId(FieldError::Ampersand)));
}

#[test]
fn only_four_digit_years_are_written() {
    for outside in [
        DateTime::<Utc>::MIN_UTC,
        time("-0001-12-31T23:59:59Z"),
        time("+10000-01-01T00:00:00Z"),
    ] {
        assert_eq!(
            build_token("a", "1", outside),
            Err(PayloadError::YearOutOfRange)
        );
    }
    assert_eq!(
        build_token("a", "1", time("9999-12-31T23:59:59.9Z")).unwrap(),
        "a&1&12/31/9999 23:59:59"
    );
}

#[test]
fn a_leap_second_is_written_as_second_59() {
    assert_eq!(
        build_token("a", "1", time("2016-12-31T23:59:60Z")).unwrap(),
        "a&1&12/31/2016 23:59:59"
    );
}
