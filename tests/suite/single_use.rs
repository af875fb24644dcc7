//! `Admitted` and `MemoryReplayStore`.

use std::{
    collections::HashSet,
    hash::{BuildHasher, RandomState},
    sync::{Arc, Barrier},
    thread,
    time::Duration,
};

use crate::common::{
    CLIENT_CODE, STUDENT_ID, TOKEN, admit, admitted, case, cause, issued_at, key, memory_store,
    other_key, redeem, school, seeded, time,
};
use bankmobile_sso::{
    Issuer, ReplayKey, ReplayStore, ReplayStoreFull, School, TimeError, ValidationError,
    chrono::{DateTime, TimeDelta, Utc},
};
use proptest::{collection::vec, prelude::*};

#[test]
fn the_replay_key_has_its_stable_format() {
    let key = admitted(&school(), STUDENT_ID, 0, 10).replay_key();
    assert_eq!(key.as_str(), "some_university&12345678&01/09/2017 17:14:15");
    assert_eq!(key.issued_at(), time("2017-01-09T17:14:15Z"));
    assert_eq!(key.link_expires_at(), time("2017-01-09T17:19:15Z"));
}

#[test]
fn a_record_lives_four_hours_and_ten_minutes_and_is_wanted_until_five_past_the_link() {
    // The link is good until 17:19:15.
    let key = admitted(&school(), STUDENT_ID, 0, 0).replay_key();
    for (now, seconds) in [
        ("17:14:15", Some(15_000)),
        ("17:14:15.000000001", Some(15_000)),
        ("17:14:15.999999999", Some(15_000)),
        ("17:19:15", Some(14_700)),
        ("17:24:15", Some(14_400)),
        ("17:24:15.000000001", None),
    ] {
        let now = time(&format!("2017-01-09T{now}Z"));
        assert_eq!(
            key.time_to_live_at(now),
            seconds.map(Duration::from_secs),
            "{now}"
        );
    }
    assert_eq!(key.time_to_live(), None);
}

#[test]
fn a_record_of_an_endless_link_ends_in_the_year_9999() {
    let key = admitted(&school().with_max_age(Duration::MAX), STUDENT_ID, 0, 0).replay_key();
    for now in [
        DateTime::<Utc>::MIN_UTC,
        issued_at(),
        time("9999-12-31T23:59:57.5Z"),
    ] {
        let end = now + TimeDelta::from_std(key.time_to_live_at(now).unwrap()).unwrap();
        assert!(end.to_rfc3339().starts_with("9999-12-31T23:59:5"), "{end}");
    }
    assert!(key.time_to_live().is_some());
    for now in [time("9999-12-31T23:59:59Z"), DateTime::<Utc>::MAX_UTC] {
        assert_eq!(key.time_to_live_at(now), None);
    }
}

#[test]
fn replay_keys_are_equal_whatever_the_lifetime() {
    let patient = school().with_max_age(Duration::from_secs(3600));
    let keys = [(&school(), "a"), (&patient, "a"), (&patient, "b")]
        .map(|(school, id)| admitted(school, id, 0, 0).replay_key());
    assert_eq!(keys[0], keys[1]);
    assert_ne!(keys[1], keys[2]);
    let hasher = RandomState::new();
    assert_ne!(hasher.hash_one(&keys[1]), hasher.hash_one(&keys[2]));
    assert_eq!(HashSet::from(keys).len(), 2);
}

#[test]
fn no_respelling_gives_a_second_use() {
    let (school, store) = (school().with_extra_key(other_key()), memory_store());
    let redeem = |link: &str| admit(&school, link, issued_at()).unwrap().redeem(&store);
    let link = format!("token={TOKEN}&clientcode={CLIENT_CODE}");
    assert!(redeem(&link).is_ok());

    let under_other_key = Issuer::new(CLIENT_CODE, other_key())
        .unwrap()
        .link_at(STUDENT_ID, issued_at());
    for respelled in [
        link.to_lowercase(),
        link.replace("=D", "=+%44").replace('_', "%5F"),
        format!("#landing?x=1&{link}"),
        under_other_key.unwrap(),
        link,
    ] {
        let outcome = redeem(&respelled);
        assert!(
            matches!(
                outcome,
                Err(ValidationError::Expired(TimeError::AlreadyUsed { .. }))
            ),
            "{respelled}"
        );
    }
}

#[test]
fn of_racing_threads_exactly_one_wins() {
    const THREADS: usize = 16;
    let store = Arc::new(memory_store());
    for round in 0..50 {
        let (sign_on, start) = (
            admitted(&school(), STUDENT_ID, round, round),
            Barrier::new(THREADS),
        );
        let race = || {
            start.wait();
            case(&sign_on.clone().redeem(&store))
        };
        let mut cases = thread::scope(|scope| {
            [(); THREADS]
                .map(|()| scope.spawn(race))
                .map(|t| t.join().unwrap())
        });
        cases.sort_unstable();
        assert_eq!((cases[0], &cases[1..]), (0, &[4; THREADS - 1][..]));
    }
}

#[test]
fn a_full_store_fails_closed_and_keeps_its_records_to_the_last_instant() {
    let store = memory_store().with_capacity(2);
    assert_eq!(
        [redeem(&store, "a", 0, 0), redeem(&store, "b", 1, 1)],
        [0, 0]
    );

    let error = admitted(&school(), "c", 300, 300)
        .redeem(&store)
        .unwrap_err();
    assert_eq!(error.case(), 7);
    assert!(cause(&error).is::<ReplayStoreFull>());
    assert_eq!(
        error.to_string(),
        "service unavailable: the replay store failed: it is full, with 2 live links"
    );
    assert_eq!(redeem(&store, "a", 0, 300), 4);

    // Now "a" has expired, which makes room for one.
    assert_eq!(
        [redeem(&store, "c", 300, 301), redeem(&store, "d", 301, 301)],
        [0, 7]
    );
    assert_eq!(redeem(&store, "b", 1, 301), 4);
}

#[test]
fn a_replay_that_redeems_after_its_record_was_dropped_is_refused() {
    let store = memory_store();
    assert_eq!(redeem(&store, "a", 0, 0), 0);
    let verified_just_in_time = admitted(&school(), "a", 0, 300);
    assert_eq!(redeem(&store, "b", 301, 301), 0);
    assert_eq!(case(&verified_just_in_time.redeem(&store)), 4);
}

#[test]
fn raising_the_lifetime_revives_no_used_link() {
    let (patient, store) = (
        school().with_max_age(Duration::from_secs(3600)),
        memory_store(),
    );
    assert_eq!(redeem(&store, "a", 0, 0), 0);
    for verified in [100, 400] {
        assert_eq!(
            case(&admitted(&patient, "a", 0, verified).redeem(&store)),
            4
        );
    }
}

#[test]
fn an_awaited_answer_gives_the_same_cases() {
    let answer = |first_use: Result<bool, &str>| {
        case(&admitted(&school(), "a", 0, 0).redeem_with(first_use))
    };
    assert_eq!(
        [answer(Ok(true)), answer(Ok(false)), answer(Err("down"))],
        [0, 4, 7]
    );
}

#[test]
fn a_store_that_does_not_say_why_it_refuses_is_not_taken_to_know() {
    struct Refusing;
    impl ReplayStore for Refusing {
        type Error = String;
        fn first_use(&self, _: &ReplayKey, _: DateTime<Utc>) -> Result<bool, String> {
            Ok(false)
        }
    }
    let link = admitted(&school(), "a", 0, 0);
    for outcome in [
        link.clone().redeem(&Refusing),
        link.redeem_with(Ok::<_, String>(false)),
    ] {
        let error = outcome.unwrap_err();
        assert_eq!(error.reason(), "already-used");
        assert!(
            error.to_string().ends_with("cannot rule that out"),
            "{error}"
        );
    }
}

#[test]
fn a_link_is_for_one_student_of_one_school() {
    let link = admitted(&school(), STUDENT_ID, 0, 0);
    assert!(link.is_for(CLIENT_CODE, STUDENT_ID));
    assert!(!link.is_for(CLIENT_CODE, "1234567") && !link.is_for("east", STUDENT_ID));
    assert_eq!(link.allow_reuse().student_id(), STUDENT_ID);
}

proptest! {
    #![proptest_config(seeded(100))]

    /// A store with relative expiry, asked again by an instance that is `lag` behind, after the
    /// store's clock has stepped ahead and the lifetime has been raised. A raise up to four hours
    /// uses none of the margin. All values are in seconds.
    #[test]
    fn clocks_a_raise_and_a_slow_request_share_ten_minutes(
        first_use in 0..=300_i64,
        (lag, step, raise) in (0..300_i64, 0..300_i64, prop_oneof![0..14_100_i64, 13_800..14_400_i64]),
        delay in 0..400_i64,
    ) {
        let at = |seconds| issued_at() + TimeDelta::seconds(seconds);
        let key = admitted(&school(), "a", 0, first_use).replay_key();
        let record_ends = first_use + key.time_to_live_at(at(first_use)).unwrap().as_secs().cast_signed();

        // The replay comes at the last instant that it can.
        let raised = school().with_max_age(Duration::from_secs((300 + raise).unsigned_abs()));
        let replay = admitted(&raised, "a", 0, 300 + raise).replay_key();
        let asked_at = 300 + raise + delay;
        let gets_in = replay.time_to_live_at(at(asked_at)).is_some() && asked_at + lag + step > record_ends;
        prop_assert_eq!(gets_in, delay <= 300 && lag + step + raise + delay > 14_100 + 600);
    }

    /// Two schools with different lifetimes share a small store, against a perfect memory.
    #[test]
    fn the_store_agrees_with_a_model(steps in vec((0..2_i64, 0..2_usize, "[a-c]", -1..3_i64), 1..120)) {
        const CAPACITY: usize = 6;
        const MAX_AGES: [i64; 2] = [2, 7];
        let schools = MAX_AGES.map(|age| {
            School::new(format!("school{age}"), key()).unwrap().with_max_age(Duration::from_secs(age.unsigned_abs()))
        });
        let store = memory_store().with_capacity(CAPACITY);
        let (mut used, mut now) = (HashSet::new(), 0);

        for (wait, school, student_id, age) in steps {
            now += wait;
            let link = (school, student_id.clone(), now - age);
            let live = used.iter().filter(|&&(school, _, made)| made + MAX_AGES[school] >= now).count();
            let expected = if used.contains(&link) { 4 } else if live == CAPACITY { 7 } else { 0 };

            prop_assert_eq!(case(&admitted(&schools[school], &student_id, now - age, now).redeem(&store)), expected);
            if expected == 0 {
                used.insert(link);
            }
        }
    }
}
