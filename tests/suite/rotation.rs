//! A school with several keys.

use crate::common::{
    CLIENT_CODE, STUDENT_ID, TOKEN, case, issued_at, key, other_key, request, school, sign_on,
};
use aes::Aes128;
use bankmobile_sso::{
    Issuer, School, SharedKey, SsoRequest, TokenError, ValidationError, encrypt_token,
};
use cipher::{BlockModeDecrypt, KeyInit, block_padding::Pkcs7};

fn school_with(first: &SharedKey, extra: &[&SharedKey]) -> School {
    let school = School::new(CLIENT_CODE, first.clone()).unwrap();
    extra
        .iter()
        .fold(school, |school, &key| school.with_extra_key(key.clone()))
}

#[test]
fn any_key_signs_on_and_is_named() {
    let keys = [key(), other_key(), SharedKey::from_bytes([3; 16])];
    let school = school_with(&keys[0], &[&keys[1], &keys[2]]);
    for (index, key) in keys.into_iter().enumerate() {
        let link = Issuer::new(CLIENT_CODE, key)
            .unwrap()
            .link_at(STUDENT_ID, issued_at())
            .unwrap();
        assert_eq!(
            sign_on(&school, &link, issued_at()).unwrap().key_index(),
            index
        );
    }
}

#[test]
fn a_key_that_the_school_lacks_is_refused() {
    let school = school_with(&other_key(), &[&SharedKey::from_bytes([3; 16])]);
    assert_eq!(case(&school.verify_at(&request(), issued_at())), 1);
}

#[test]
fn a_wrong_key_that_happens_to_give_valid_padding_does_not_end_the_search() {
    let gives_valid_padding = |key: &[u8; 16]| {
        let mut blocks = hex::decode(TOKEN).unwrap();
        ecb::Decryptor::<Aes128>::new(key.into())
            .decrypt_padded::<Pkcs7>(&mut blocks)
            .is_ok()
    };
    let lucky = (0..10_000)
        .map(u128::to_be_bytes)
        .find(gives_valid_padding)
        .unwrap();
    let school = school_with(&SharedKey::from_bytes(lucky), &[&key()]);
    assert_eq!(
        school
            .verify_at(&request(), issued_at())
            .unwrap()
            .key_index(),
        1
    );
}

#[test]
fn the_most_specific_failure_is_reported_whichever_key_found_it() {
    let (right, wrong) = (key(), other_key());
    for school in [
        school().with_extra_key(other_key()),
        school_with(&wrong, &[&right]),
        school_with(&wrong, &[&right, &wrong]),
    ] {
        let verify = |payload| {
            let request = SsoRequest::new(encrypt_token(&right, payload), CLIENT_CODE);
            school.verify_at(&request, issued_at())
        };
        assert_eq!(case(&verify("some_university&1&01/09/2016 17:14:15")), 4);
        assert_eq!(case(&verify("east_college&1&01/09/2017 17:14:15")), 2);
        assert!(matches!(
            verify("some_university&1"),
            Err(ValidationError::InvalidToken(TokenError::Payload(_)))
        ));
    }
}

#[test]
fn a_new_key_goes_first_and_the_others_keep_their_order() {
    let keys = [1, 2, 3].map(|byte| SharedKey::from_bytes([byte; 16]));
    let check_values = |school: &School| {
        school
            .keys()
            .map(SharedKey::check_value)
            .collect::<Vec<_>>()
    };
    let rotating = school_with(&keys[1], &[&keys[2]]).start_rotation(keys[0].clone());
    assert_eq!(
        check_values(&rotating),
        keys.each_ref().map(SharedKey::check_value)
    );
    assert_eq!(
        check_values(&rotating.without_extra_keys()),
        [keys[0].check_value()]
    );
}

#[test]
#[cfg(feature = "signed")]
fn no_step_of_a_rotation_changes_another_setting() {
    let [max_age, clock_skew] = [30, 2].map(std::time::Duration::from_secs);
    let before = school()
        .with_max_age(max_age)
        .with_clock_skew(clock_skew)
        .require_signature();
    let during = before.start_rotation(other_key());
    let after = during.clone().without_extra_keys();

    for (school, old_key_case) in [(during, 0), (after, 1)] {
        assert_eq!(
            (school.max_age(), school.clock_skew()),
            (max_age, clock_skew)
        );
        assert!(school.requires_signature());
        for (key, signed_case) in [(other_key(), 0), (key(), old_key_case)] {
            let unsigned = Issuer::new(CLIENT_CODE, key).unwrap();
            let cases = [unsigned.clone(), unsigned.signed()].map(|issuer| {
                let link = issuer.link_at(STUDENT_ID, issued_at()).unwrap();
                case(&sign_on(&school, &link, issued_at()))
            });
            assert_eq!(cases, [1, signed_case]);
        }
    }
}
