//! Tests of `SharedReplayStore::in_memory`, which wraps a memory store.

use bankmobile_sso::{MemoryReplayStore, ReplayStoreFull, SharedReplayStore, chrono::TimeDelta};
use proptest::{collection::vec, prelude::*};
use tokio::runtime::Builder;

use crate::common::{admitted, cause, issued_at, memory_store, school, seeded};

fn block_on<T>(future: impl Future<Output = T>) -> T {
    let runtime = Builder::new_current_thread().build().unwrap();
    runtime.block_on(future)
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn it_answers_as_its_memory_store_does(clicks in vec((0..3_u8, 0..6_i64, 0..300_i64), 0..40)) {
        let new = || {
            MemoryReplayStore::starting_at(issued_at() + TimeDelta::seconds(1)).with_capacity(4)
        };
        let (plain, shared, school) = (new(), SharedReplayStore::in_memory(new()), school());
        for (student, step, delay) in clicks {
            let link = admitted(&school, &student.to_string(), step * 200, step * 200 + delay);
            let outcomes = [link.clone().redeem(&plain), block_on(shared.clone().redeem(link))];
            let [expected, found] = outcomes.map(|one| one.map_err(|e| (e.case(), e.reason())));
            prop_assert_eq!(found, expected);
        }
    }
}

/// This is the first of the gaps that docs/single-use.md lists.
#[test]
fn gap_a_link_works_once_in_each_of_two_memory_stores() {
    let link = admitted(&school(), "1", 0, 0);
    let stores = [memory_store(), memory_store()].map(SharedReplayStore::in_memory);
    for store in &stores {
        let sign_on = block_on(store.redeem(link.clone())).unwrap();
        assert_eq!(sign_on.student_id(), "1");
        let replay = block_on(store.redeem(link.clone())).unwrap_err();
        assert_eq!(replay.reason(), "already-used");
    }
}

#[test]
fn first_use_works_with_a_fixed_date_and_makes_room_as_links_expire() {
    let store = SharedReplayStore::in_memory(memory_store().with_capacity(2));
    for (student_id, made, is_first) in [
        ("1", 0, true),
        ("1", 0, false),
        ("2", 0, true),
        ("3", 301, true),
        ("2", 0, false),
    ] {
        let key = admitted(&school(), student_id, made, made).replay_key();
        assert_eq!(block_on(store.first_use(&key)).unwrap(), is_first);
    }
}

#[test]
fn a_full_store_is_case_7_and_says_so() {
    let store = SharedReplayStore::in_memory(memory_store().with_capacity(0));
    let error = block_on(store.redeem(admitted(&school(), "1", 0, 0))).unwrap_err();
    assert_eq!(error.reason(), "replay-store-unavailable");
    assert!(error.to_string().contains("is full"), "{error}");
    assert!(cause(&error).is::<ReplayStoreFull>());
}

#[test]
fn the_cause_of_an_outage_is_named_however_the_link_is_redeemed() {
    let store = SharedReplayStore::redis(|_, _| async { Err::<String, _>("student 1 failed") });
    let endless = school().with_max_age(std::time::Duration::MAX);
    let link = admitted(&endless, "1", 0, 0);
    let answer = block_on(store.first_use(&link.replay_key()));
    for outcome in [
        link.clone().redeem_with(answer),
        block_on(store.redeem(link)),
    ] {
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains("a request to Redis failed"), "{message}");
        assert!(!message.contains("student 1"), "{message}");
    }
}

#[test]
fn a_link_from_before_its_start_is_forgotten_and_tend_returns_the_start() {
    let store = SharedReplayStore::in_memory(MemoryReplayStore::starting_at(issued_at()));
    assert_eq!(block_on(store.tend()).unwrap(), issued_at());
    let error = block_on(store.redeem(admitted(&school(), "1", -1, 0))).unwrap_err();
    assert_eq!(error.reason(), "store-forgot");
}

#[test]
fn it_is_ready_once_it_has_started_unless_it_is_full_of_live_links() {
    let starting_in = |seconds| {
        let start = bankmobile_sso::chrono::Utc::now() + TimeDelta::seconds(seconds);
        SharedReplayStore::in_memory(MemoryReplayStore::starting_at(start))
    };
    assert!(starting_in(-1).is_ready() && !starting_in(60).is_ready());

    let endless = school().with_max_age(std::time::Duration::MAX);
    for (school, is_ready) in [(school(), true), (endless, false)] {
        let store = SharedReplayStore::in_memory(memory_store().with_capacity(1));
        assert!(block_on(store.redeem(admitted(&school, "1", 0, 0))).is_ok());
        assert_eq!(store.is_ready(), is_ready);
    }
}
