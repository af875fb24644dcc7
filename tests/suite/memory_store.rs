//! `MemoryReplayStore` under clock faults, restarts and load.

use std::{collections::HashSet, sync::Arc, time::Duration};

use crate::common::{
    DAY, STUDENT_ID, admit, admitted, case, click, issued_at, issuer, key, memory_store, redeem,
    school, seeded,
};
use bankmobile_sso::{
    MemoryReplayStore, School,
    chrono::{TimeDelta, Utc},
};
use proptest::{collection::vec, prelude::*, sample::select};

fn lasting(client_code: &str, seconds: u64) -> School {
    School::new(client_code, key())
        .unwrap()
        .with_max_age(Duration::from_secs(seconds))
}

#[test]
fn new_links_work_once_a_fast_clock_is_corrected() {
    let store = memory_store();
    assert_eq!(
        [click(&store, "a", DAY), click(&store, "b", DAY + 301)],
        [0, 0]
    );
    assert_eq!([click(&store, "c", 302), click(&store, "c", 302)], [0, 4]);
    // The day comes round, and the links of the fault are fresh again.
    assert_eq!(
        [click(&store, "a", DAY), click(&store, "b", DAY + 301)],
        [4, 4]
    );
}

#[test]
fn a_long_history_and_a_long_fault_lock_no_school_out() {
    for usual_gap in [2, 700, 3 * DAY] {
        for fault in [7200, DAY, 400 * DAY, -2000 * DAY] {
            let store = memory_store();
            let before = (-200..0).map(|n| n * usual_gap);
            let during = (0..200).map(|n| fault + 7 * n);
            let after = (200..400).map(|n| 7 * n);
            let seconds: Vec<_> = before.chain(during).chain(after).collect();
            for expected in [0, 4] {
                for &second in &seconds {
                    assert_eq!(
                        click(&store, "a", second),
                        expected,
                        "{usual_gap} {fault} {second}"
                    );
                }
            }
        }
    }
}

#[test]
fn up_to_32_dropped_timestamps_are_remembered_exactly() {
    for (dropped, gaps_closed) in [(32, 0), (33, 1)] {
        let store = memory_store();
        for n in 0..=dropped {
            assert_eq!(click(&store, "a", 1000 * n), 0);
        }
        // Backwards in time, so that nothing more is dropped.
        let gaps = (1..dropped)
            .rev()
            .map(|n| click(&store, "b", 1000 * n - 500));
        assert_eq!(gaps.filter(|&case| case == 4).count(), gaps_closed);
    }
}

#[test]
fn dropping_one_schools_link_keeps_anothers_from_the_same_second() {
    let (brief, patient) = (lasting("brief", 10), lasting("patient", 3600));
    let store = memory_store();
    let redeem = |school, id, verified| case(&admitted(school, id, 0, verified).redeem(&store));
    assert_eq!([redeem(&brief, "a", 0), redeem(&patient, "a", 0)], [0, 0]);
    assert_eq!(
        [redeem(&patient, "a", 11), redeem(&patient, "b", 11)],
        [4, 0]
    );
    assert_eq!(redeem(&brief, "a", 10), 4);
}

#[test]
fn a_restart_revives_only_a_link_dated_after_it() {
    let restarted_at = |milliseconds| {
        MemoryReplayStore::starting_at(issued_at() + TimeDelta::milliseconds(milliseconds))
    };
    assert_eq!(redeem(&restarted_at(1), "a", 0, 1), 4);
    assert_eq!(redeem(&restarted_at(0), "a", 0, 1), 0);
    // What remains: the link of a school whose clock is fast.
    assert_eq!(redeem(&restarted_at(1000), "a", 30, 1), 0);
}

#[test]
fn a_start_that_adds_the_clock_skew_revives_no_link_of_a_fast_school() {
    let school = school();
    let restart = issued_at() + TimeDelta::milliseconds(500);
    let store = MemoryReplayStore::starting_at(restart + school.clock_skew());
    // Used just before the restart, and dated as far ahead as the school may.
    for ahead in 0..=60 {
        assert_eq!(redeem(&store, "a", ahead, 1), 4, "{ahead}");
    }
    // The price: a school whose clock is right is refused for that long.
    assert_eq!([click(&store, "b", 60), click(&store, "b", 61)], [4, 0]);
}

#[test]
fn a_link_made_right_after_starting_now_works_once_even_across_an_instant_restart() {
    let redeem = |link: &str, store: &MemoryReplayStore| {
        admit(&school(), link, Utc::now()).unwrap().redeem(store)
    };
    let made_before = issuer().link(STUDENT_ID).unwrap();
    let store = MemoryReplayStore::starting_now();
    let link = issuer().link(STUDENT_ID).unwrap();
    assert_eq!(case(&redeem(&link, &store)), 0);
    assert_eq!(case(&redeem(&link, &store)), 4);
    assert_eq!(case(&redeem(&made_before, &store)), 4);

    let restarted = MemoryReplayStore::starting_now();
    let error = redeem(&link, &restarted).unwrap_err();
    assert_eq!(error.reason(), "store-forgot");
}

#[test]
fn only_a_link_with_a_record_is_called_used() {
    let store = Arc::new(MemoryReplayStore::starting_at(issued_at()));
    let refusal = |student_id, made, verified| {
        let error = admitted(&school(), student_id, made, verified)
            .redeem(&store)
            .unwrap_err();
        (error.reason(), error.to_string())
    };
    assert_eq!(click(&store, "a", 0), 0);
    let used = "expired: the token dated 2017-01-09 17:14:15 UTC has already been used";
    assert_eq!(refusal("a", 0, 1), ("already-used", used.to_owned()));
    assert_eq!(refusal("b", -1, 1).0, "store-forgot");
    // This drops the record of "a", and with it all memory of that second.
    assert_eq!(click(&store, "c", 301), 0);
    assert_eq!(refusal("b", 0, 1).0, "store-forgot");
}

proptest! {
    #![proptest_config(seeded(60))]

    /// Against a model that forgets nothing. A late redeem was verified `late` seconds ago.
    #[test]
    fn no_link_works_twice_and_none_is_refused_without_cause(
        capacity in select(&[3, 1000][..]),
        steps in vec(
            (
                prop_oneof![12 => 0..9_i64, 1 => -60..60_i64, 1 => select(&[-DAY, DAY][..])],
                (select(&["east", "west"][..]), "[ab]", 0..3_i64),
                select(&[2, 2, 5, 40][..]),
                prop_oneof![4 => Just(0), 1 => 0..50_i64],
            ),
            1..300,
        ),
    ) {
        let store = memory_store().with_capacity(capacity);
        let (mut now, mut used, mut expiries) = (0, HashSet::new(), Vec::new());
        for (step, (school, id, age), max_age, late) in steps {
            now += step;
            let (made, verified) = (now - late - age, now - late);
            let outcome = case(&admitted(&lasting(school, max_age), &id, made, verified).redeem(&store));

            let dates: HashSet<_> = used.iter().filter(|(s, _, _)| *s == school).map(|(_, _, at)| *at).collect();
            let link = (school, id, made);
            match outcome {
                0 => {
                    prop_assert!(used.insert(link));
                    expiries.push(made + max_age.cast_signed());
                }
                // Up to 32 dates are remembered exactly, and nothing outside their span ever is.
                4 if dates.len() <= 32 => prop_assert!(dates.contains(&made)),
                4 => prop_assert!(dates.iter().any(|&at| at <= made) && dates.iter().any(|&at| at >= made)),
                _ => prop_assert!(expiries.iter().filter(|&&at| at >= verified).count() >= capacity),
            }
        }
        for (school, id, made) in used {
            prop_assert_eq!(case(&admitted(&lasting(school, 3600), &id, made, made).redeem(&store)), 4);
        }
    }
}
