//! The stable names of refusals.

use std::io;

use crate::common::{
    CLIENT_CODE, STUDENT_ID, TOKEN, cause, issued_at, key, memory_store, request, school, sign_on,
};
use bankmobile_sso::{
    MemoryDirectory, Prompt, ReplayStore, ReplayStoreFull, Schools, StudentDirectory,
    StudentStatus, ValidationError, chrono::TimeDelta, encrypt_token, validate_at,
};

fn link(token: &str) -> String {
    format!("token={token}&clientcode={CLIENT_CODE}")
}

#[test]
fn each_fault_of_a_link_has_its_reason() {
    let holding = |payload| link(&encrypt_token(&key(), payload));
    for (link, reason) in [
        ("x".repeat(9000), "link-too-long"),
        (link(""), "missing-parameter"),
        (link("00&token=00"), "repeated-parameter"),
        (link(&"0".repeat(2000)), "parameter-too-long"),
        (link("zz"), "not-hex"),
        (link("00"), "not-whole-blocks"),
        (link(&TOKEN[..32]), "undecryptable"),
        (holding("a&b"), "malformed-payload"),
        (link(TOKEN) + "s", "school-not-configured"),
        (holding("a&1&01/09/2017 17:14:15"), "client-code-mismatch"),
        (holding("some_university&1&01/09/2017 17:00:00"), "too-old"),
        (
            holding("some_university&1&01/09/2017 18:00:00"),
            "in-future",
        ),
    ] {
        let error = sign_on(&school(), &link, issued_at()).unwrap_err();
        assert_eq!((error.reason(), error.claims()), (reason, None));
    }
}

#[test]
#[cfg(feature = "signed")]
fn a_missing_signature_is_told_from_a_bad_one() {
    for (end, reason) in [
        ("", "missing-signature"),
        ("&sig=00", "bad-signature"),
        ("&sig=00&sig=00", "bad-signature"),
        (&format!("&sig={}", "0".repeat(200)), "bad-signature"),
    ] {
        let outcome = sign_on(
            &school().require_signature(),
            &(link(TOKEN) + end),
            issued_at(),
        );
        assert_eq!(outcome.unwrap_err().reason(), reason);
    }
}

#[test]
fn a_refusal_about_the_student_has_the_claims() {
    let claims = school().verify_at(&request(), issued_at()).unwrap();
    for (status, reason) in [
        (Ok(None), "unknown-student"),
        (Ok(Some(StudentStatus::ImproperState)), "improper-state"),
        (Ok(Some(StudentStatus::Active)), "already-active"),
        (Err("down"), "directory-unavailable"),
    ] {
        let error = claims.clone().admit(status).unwrap_err();
        assert_eq!(
            (error.reason(), error.claims()),
            (reason, status.is_ok().then_some(&claims))
        );
    }
}

#[test]
fn a_service_of_the_callers_own_is_case_7_and_shows_its_cause_only_on_request() {
    let error = ValidationError::service_unavailable(io::Error::other("no row 12345678"));
    assert_eq!(
        (error.case(), error.reason(), error.prompt()),
        (7, "other-service-unavailable", Prompt::TryLater)
    );
    assert!(!format!("{error} {error:?}").contains("12345678"));
    let source = cause(&error).downcast_ref::<io::Error>().unwrap();
    assert_eq!(source.to_string(), "no row 12345678");
}

#[test]
fn trait_objects_serve_as_directory_and_store() {
    let mut students = MemoryDirectory::new();
    students.insert(CLIENT_CODE, STUDENT_ID, StudentStatus::AwaitingSelection);
    let students: &dyn StudentDirectory<Error = _> = &students;
    let schools = Schools::try_from_iter([school()]).unwrap();
    let redeem = |store: &dyn ReplayStore<Error = ReplayStoreFull>| {
        let now = issued_at() + TimeDelta::seconds(1);
        let outcome = validate_at(&request(), &schools, students, now)
            .unwrap()
            .redeem(store);
        outcome.err().map(|error| error.reason())
    };

    let store = memory_store();
    assert_eq!(
        [redeem(&store), redeem(&store)],
        [None, Some("already-used")]
    );
    assert_eq!(
        redeem(&memory_store().with_capacity(0)),
        Some("replay-store-unavailable")
    );
    assert_eq!(
        bankmobile_sso::validate(&request(), &schools, students)
            .unwrap_err()
            .case(),
        4
    );
}

#[test]
fn each_prompt_has_its_code_and_says_what_to_do() {
    use Prompt::{CallCare, ConfigurationError, LogIn, SessionTimeout, TryLater};
    for (prompt, code, words) in [
        (
            ConfigurationError,
            "configuration-error",
            "administrator at your school",
        ),
        (SessionTimeout, "session-timeout", "portal again"),
        (CallCare, "call-care", "call Customer Care"),
        (LogIn, "log-in", "log in"),
        (TryLater, "try-later", "try again later"),
    ] {
        assert_eq!(prompt.code(), code);
        assert!(prompt.to_string().contains(words), "{prompt}");
    }
}
