//! A refusal names its student to whoever asks for that, and to no log.

use std::error::Error;

use bankmobile_sso::{
    Issuer, MemoryReplayStore, School, SsoRequest, StudentStatus, ValidationError,
    chrono::TimeDelta, encrypt_token,
};

use crate::common::{
    CLIENT_CODE, STUDENT_ID, admitted, issued_at, key, memory_store, other_key, request, school,
};

#[track_caller]
fn assert_names_the_student<T>(outcome: Result<T, ValidationError>, reason: &str) {
    let error = outcome.err().unwrap();
    assert_eq!(
        (error.reason(), error.student_id()),
        (reason, Some(STUDENT_ID))
    );
    assert_eq!(error.claims().is_some(), [3, 5, 6].contains(&error.case()));
    let logged = format!("{error} {error:?} {error:#?}");
    assert!(
        !logged.contains(STUDENT_ID) && error.source().is_none(),
        "{logged}"
    );
}

#[test]
fn cases_3_to_7_name_the_student_under_any_of_the_schools_keys() {
    let rotating = school().start_rotation(other_key());
    let preparing = school().with_extra_key(other_key());
    for school in [school(), rotating, preparing] {
        let after = |hours| school.verify_at(&request(), issued_at() + TimeDelta::hours(hours));
        assert_names_the_student(after(1), "too-old");
        assert_names_the_student(after(-1), "in-future");
        for (lookup, reason) in [
            (Ok(None), "unknown-student"),
            (Ok(Some(StudentStatus::ImproperState)), "improper-state"),
            (Ok(Some(StudentStatus::Active)), "already-active"),
            (Err("no row for 12345678"), "directory-unavailable"),
        ] {
            assert_names_the_student(after(0).unwrap().admit(lookup), reason);
        }

        let (link, store) = (|| admitted(&school, STUDENT_ID, 0, 0), memory_store());
        assert!(link().redeem(&store).is_ok());
        assert_names_the_student(link().redeem(&store), "already-used");
        assert_names_the_student(link().redeem_with(Ok::<_, &str>(false)), "already-used");
        let newer = MemoryReplayStore::starting_at(issued_at() + TimeDelta::seconds(1));
        assert_names_the_student(link().redeem(&newer), "store-forgot");
        let full = memory_store().with_capacity(0);
        for outcome in [link().redeem(&full), link().redeem_with(Err("down"))] {
            assert_names_the_student(outcome, "replay-store-unavailable");
        }
    }
}

#[test]
#[cfg(feature = "shared-store")]
fn a_failure_of_the_shared_store_names_the_student() {
    let store = bankmobile_sso::SharedReplayStore::redis(|_, _| async { Err("down") });
    let made = (bankmobile_sso::chrono::Utc::now() - issued_at()).num_seconds();
    let redeeming = store.redeem(admitted(&school(), STUDENT_ID, made, made));
    let outcome = tokio::runtime::Runtime::new().unwrap().block_on(redeeming);
    assert_names_the_student(outcome, "replay-store-unavailable");
}

#[test]
fn what_is_not_a_schools_own_token_names_no_one() {
    let late = issued_at() + TimeDelta::hours(1);
    let refusal = |school: School, request| school.verify_at(&request, late).unwrap_err();
    let for_another = encrypt_token(&key(), "other&12345678&01/09/2017 17:14:15");
    let link = Issuer::new("other", key())
        .unwrap()
        .link(STUDENT_ID)
        .unwrap();
    for (error, case) in [
        (
            refusal(School::new(CLIENT_CODE, other_key()).unwrap(), request()),
            1,
        ),
        #[cfg(feature = "signed")]
        (refusal(school().require_signature(), request()), 1),
        (
            refusal(school(), SsoRequest::new(for_another, CLIENT_CODE)),
            2,
        ),
        (refusal(school(), SsoRequest::parse(&link).unwrap()), 2),
        (ValidationError::service_unavailable("down"), 7),
    ] {
        assert_eq!((error.case(), error.student_id()), (case, None));
    }
}
