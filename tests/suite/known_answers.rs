//! Known-answer tests: this crate must match the specification's Java sample byte for byte.
//!
//! The tokens in tests/vectors/known_answers.json are that sample's output on OpenJDK 17. The tests
//! in jvm.rs also compare this crate with a running JVM, on random input.

use bankmobile_sso::{
    SharedKey, SsoRequest, TokenError, ValidationError, build_token, decrypt_token, encrypt_token,
};

use crate::common::{
    CLIENT_CODE, STUDENT_ID, TOKEN, issued_at, key, rows, school, text, time, vectors,
};

#[test]
fn the_worked_example_gives_the_token_that_the_java_sample_does() {
    let payload = build_token(CLIENT_CODE, STUDENT_ID, issued_at()).unwrap();
    assert_eq!(payload, "some_university&12345678&01/09/2017 17:14:15");
    assert_eq!(encrypt_token(&key(), &payload), TOKEN);
    // People test their own code against the token that the README prints.
    assert!(include_str!("../../README.md").contains(TOKEN));
}

#[test]
fn known_answers_match_byte_for_byte() {
    for row in rows(&vectors("known_answers.json")) {
        let key = SharedKey::from_hex(text(row, "key")).unwrap();
        let (name, payload, token) = (text(row, "name"), text(row, "payload"), text(row, "token"));
        let issued_at = time(text(row, "issued_at"));

        let built = build_token(text(row, "client_code"), text(row, "student_id"), issued_at);
        assert_eq!(built.unwrap(), payload, "{name}");
        assert_eq!(encrypt_token(&key, payload), token, "{name}");
        assert_eq!(decrypt_token(&key, token).unwrap(), payload, "{name}");
    }
}

#[test]
fn the_token_printed_in_the_specification_is_case_1() {
    let printed = "298C3A4DE0FA95D02CAA07F24F7F234BC78EB18F98BDD2CBC20AC18FB9F39AF8\
                   4B0CE8A37773DEBEDC9D74AB1C2D8E5D";
    let outcome = school().verify_at(&SsoRequest::new(printed, CLIENT_CODE), issued_at());
    assert!(matches!(
        outcome,
        Err(ValidationError::InvalidToken(TokenError::Undecryptable))
    ));
}
