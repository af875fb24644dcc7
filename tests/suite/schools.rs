//! A set of schools.

use std::{collections::HashMap, time::Duration};

use crate::common::{CLIENT_CODE, KEY, case, issued_at, key, other_key, request, school};
use bankmobile_sso::{School, Schools, SharedKey};

fn numbered(client_code: &str, key: u128) -> School {
    School::new(client_code, SharedKey::from_bytes(key.to_be_bytes())).unwrap()
}

fn conflict<const N: usize>(schools: [School; N]) -> String {
    Schools::try_from_iter(schools).unwrap_err().to_string()
}

#[test]
fn schools_are_listed_looked_up_and_removed() {
    let list = [numbered("west", 1), school(), numbered("east", 2)];
    let mut schools = Schools::try_from_iter(list).unwrap();
    assert!(
        schools
            .iter()
            .map(School::client_code)
            .eq(["east", CLIENT_CODE, "west"])
    );
    let mut in_a_loop = Vec::new();
    for school in &schools {
        in_a_loop.push(school.client_code());
    }
    assert_eq!(in_a_loop, ["east", CLIENT_CODE, "west"]);
    assert_eq!((schools.len(), schools.is_empty()), (3, false));
    assert_eq!(schools.get("east").unwrap().client_code(), "east");
    assert!(schools.get("EAST").is_none() && Schools::new().is_empty());

    assert_eq!(case(&schools.verify_at(&request(), issued_at())), 0);
    assert_eq!(
        schools.remove(CLIENT_CODE).unwrap().client_code(),
        CLIENT_CODE
    );
    assert_eq!(case(&schools.verify_at(&request(), issued_at())), 2);
    assert!(schools.remove(CLIENT_CODE).is_none());
}

#[test]
fn a_repeated_client_code_is_refused() {
    assert_eq!(
        conflict([numbered("a", 1), numbered("b", 2), numbered("a", 3)]),
        r#"school 1 ("a") and school 3 ("a") have the same client_code: keep one of them"#
    );
}

#[test]
#[cfg(feature = "signed")]
fn listing_a_school_twice_cannot_switch_signatures_off() {
    assert!(conflict([school().require_signature(), school()]).contains("the same client_code"));
}

#[test]
fn a_key_that_two_schools_hold_is_refused_in_any_place() {
    let holders = |code, own| {
        [
            School::new(code, key()).unwrap(),
            numbered(code, own).with_extra_key(key()),
        ]
    };
    for first in holders("a", 1) {
        for second in holders("b", 2) {
            assert_eq!(
                conflict([first.clone(), second]),
                "school 1 (\"a\") and school 2 (\"b\") hold the same key, so each could sign on \
                 the other's students: give each its own"
            );
        }
    }
    assert!(Schools::try_from_iter([school().with_extra_key(key())]).is_ok());
}

#[test]
fn keys_with_the_same_check_value_are_still_different_keys() {
    let mut seen = HashMap::new();
    let check_value = |n: u128| SharedKey::from_bytes(n.to_be_bytes()).check_value();
    let (first, second) = (0..20_000)
        .find_map(|n| Some((seen.insert(check_value(n), n)?, n)))
        .unwrap();
    assert!(Schools::try_from_iter([numbered("a", first), numbered("b", second)]).is_ok());
}

#[test]
fn a_conflict_leaves_out_a_client_code_that_could_be_a_key() {
    for (client_code, is_shown) in [
        ("0123-4567-89ab-cde", true),
        ("0123-4567-89ab-cdef", false),
        ("university_of_north_somewhere", true),
        ("zWwffR3GcX1jcdJkeRDKc", true),
        ("zWwffR3GcX1jcdJkeRDKcQ", false),
        ("Zwwffr3gcx1jcdjkerdkcq", false),
    ] {
        let message = conflict([numbered(client_code, 1), numbered("b", 1)]);
        assert_eq!(message.contains(client_code), is_shown, "{message}");
        assert!(message.starts_with("school 1 "));
    }
}

#[test]
fn an_update_changes_one_school_and_keeps_its_other_settings() {
    let patient = school().with_max_age(Duration::from_secs(900));
    let mut schools = Schools::try_from_iter([patient, numbered("east", 2)]).unwrap();
    schools
        .update(CLIENT_CODE, |school| school.start_rotation(other_key()))
        .unwrap();
    assert_eq!(
        schools
            .verify_at(&request(), issued_at())
            .unwrap()
            .key_index(),
        1
    );
    schools
        .update(CLIENT_CODE, School::without_extra_keys)
        .unwrap();
    assert_eq!(case(&schools.verify_at(&request(), issued_at())), 1);
    let lifetimes: Vec<_> = schools
        .iter()
        .map(|school| school.max_age().as_secs())
        .collect();
    assert_eq!(lifetimes, [300, 900]);
}

#[test]
fn an_update_that_is_refused_leaves_the_set_as_it_was() {
    type Step = fn(School) -> School;
    let mut schools = Schools::try_from_iter([school(), numbered("east", 2)]).unwrap();
    let before = format!("{schools:?}");
    let steps: [(&str, Step, &str); 4] = [
        (
            "east",
            |school| school.start_rotation(key()),
            r#"another school ("some_university") and the changed school ("east") hold the same key"#,
        ),
        ("east", |_| numbered(CLIENT_CODE, 3), "the same client_code"),
        (
            "west",
            |school| school,
            r#"no school has the client code "west""#,
        ),
        (KEY, |school| school, "no school has the client code"),
    ];
    for (client_code, step, words) in steps {
        let message = schools.update(client_code, step).unwrap_err().to_string();
        assert!(
            message.contains(words) && !message.contains(KEY),
            "{message}"
        );
        assert_eq!(format!("{schools:?}"), before);
    }
}

#[test]
#[cfg(feature = "signed")]
fn an_update_cannot_drop_a_required_signature() {
    let mut schools = Schools::try_from_iter([school().require_signature()]).unwrap();
    let rebuilt = School::new(CLIENT_CODE, other_key()).unwrap();
    let error = schools
        .update(CLIENT_CODE, |_| rebuilt)
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("start_rotation(key).without_extra_keys()"),
        "{error}"
    );
    let the_same = format!(
        "{:?}",
        Schools::try_from_iter([school().require_signature()]).unwrap()
    );
    assert_eq!(format!("{schools:?}"), the_same);

    let replace = |school: School| school.start_rotation(other_key()).without_extra_keys();
    schools.update(CLIENT_CODE, replace).unwrap();
    let school = schools.get(CLIENT_CODE).unwrap();
    assert!(
        school.requires_signature() && school.keys().map(SharedKey::check_value).eq(["2541C7"])
    );
}

#[test]
fn a_school_gives_back_the_limits_it_was_given() {
    let skew = Duration::new(1, 5);
    let school = school().with_max_age(Duration::MAX).with_clock_skew(skew);
    assert_eq!(
        (school.max_age(), school.clock_skew()),
        (Duration::MAX, skew)
    );
}
