//! Tests the public methods, with a user's function that returns scripted replies.

use std::{
    error::Error as _,
    future::ready,
    io,
    sync::{Arc, Mutex},
};

use chrono::{DateTime, Utc};

use super::world::{Call, sign_on};
use crate::{
    Admitted, SharedReplayStore, SharedStoreError, SignOn, ValidationError,
    shared_store::error::Cause,
};

const STUDENT: usize = 87_654_321;
/// As a scripted reply, makes the function fail with an error that must not be shown.
const FAILS: &str = "the driver's error, which quotes 87654321";
/// As a scripted reply, makes the function fail with an error from `safe_to_show`.
const NAMES_ITS_CAUSE: &str = "no answer\nin time";

/// The arguments of each request, without the script.
type Requests = Arc<Mutex<Vec<Vec<String>>>>;

/// Returns a PostgreSQL store and a Redis store, each with a log of its requests. Each gets
/// `replies` in order, and then the last one repeatedly. `NOW` in a reply is replaced with the
/// time.
fn stores(replies: &[&str]) -> [(SharedReplayStore, Requests); 2] {
    let scripted = || {
        let replies: Vec<String> = replies.iter().map(|&reply| reply.into()).collect();
        let requests = Requests::default();
        let seen = requests.clone();
        let run = move |arguments| {
            let mut seen = seen.lock().unwrap();
            let reply = replies[seen.len().min(replies.len() - 1)].clone();
            seen.push(arguments);
            ready(match reply.as_str() {
                FAILS => Err(Cause::from(io::Error::other(reply))),
                NAMES_ITS_CAUSE => Err(SharedStoreError::safe_to_show(reply).into()),
                _ => Ok(reply.replace("NOW", &Utc::now().timestamp_micros().to_string())),
            })
        };
        (run, requests)
    };
    let ((postgres, statements), (redis, commands)) = (scripted(), scripted());
    let lines = |text: String| text.split('\n').map(String::from).collect();
    [
        (
            SharedReplayStore::postgres(move |_, text| postgres(lines(text))),
            statements,
        ),
        (
            SharedReplayStore::redis(move |_, words| redis(words[1..].to_vec())),
            commands,
        ),
    ]
}

fn redeem(store: &SharedReplayStore, sign_on: Admitted) -> Result<SignOn, ValidationError> {
    let store = store.clone();
    Call::new(async move { Ok(store.redeem(sign_on).await) })
        .finish()
        .unwrap()
}

fn redeem_new(store: &SharedReplayStore) -> Result<SignOn, ValidationError> {
    redeem(store, sign_on(STUDENT, Utc::now(), 300))
}

fn tend(store: &SharedReplayStore) -> Result<DateTime<Utc>, SharedStoreError> {
    let store = store.clone();
    Call::new(async move { store.tend().await }).finish()
}

#[test]
fn each_answer_has_its_reason_and_only_one_is_a_first_use() {
    for (reply, reason) in [
        ("found NOW 1 true 1", None),
        ("found NOW 1 true 0", Some("already-used")),
        ("found NOW 99999999999 true 1", Some("store-forgot")),
    ] {
        for (store, _) in stores(&[reply]) {
            assert_eq!(redeem_new(&store).err().map(|error| error.reason()), reason);
            let key = sign_on(1, Utc::now(), 300).replay_key();
            let first_use = Call::new(async move { store.first_use(&key).await }).finish();
            assert_eq!(first_use.unwrap(), reason.is_none());
        }
    }
}

#[test]
fn a_reply_that_is_not_known_is_case_7_and_is_not_quoted() {
    for reply in [
        "",
        "OK",
        "true",
        "87654321",
        "found",
        "found NOW 1 true",
        "found NOW 1 true 1 ",
        "found NOW 1 t t",
        "found NOW 1.5 true 1",
        "found NOW 9223372036854775807 true 1",
        "found 1 true 1",
        "found 9223372036854775807 1 true 1",
        "found none 1 true 1",
        "found NOW 1 true 11",
        "found NOW 1 true 2",
        "found NOW 1 true ",
        "raised",
    ] {
        for replies in [
            &[reply][..],
            &["found NOW none true 0", "OK", "found NOW 1 true 1"],
        ] {
            for (store, _) in stores(replies) {
                let error = redeem_new(&store).unwrap_err();
                assert_eq!(error.reason(), "replay-store-unavailable", "{reply}");
                let text = format!("{error} {error:?}");
                assert!(text.contains("does not recognise the reply"), "{text}");
                assert!(!text.contains("87654321"), "{text}");
            }
        }
    }
}

#[test]
fn after_a_failure_the_server_is_asked_and_the_drivers_error_is_only_given_on_request() {
    for (reply, words) in [
        (FAILS, "and so did a check"),
        ("set-up-is-right", "looks right"),
        ("no-tables", "docs/migration.md"),
        ("off-the-path a b\nc", "search_path = a b c"),
        ("other-columns", "lacks a column"),
        ("no-unique-key", "primary key"),
        ("not-a-table", "not a table"),
        ("row-changed", "triggers"),
        ("no-grant-on-links", "ON used_links to"),
        ("no-grant-on-marker", "ON used_links_marker to"),
        ("marker-is-logged", "SET UNLOGGED"),
        ("read-only", "standby"),
        ("isolation", "READ COMMITTED"),
        ("row-security", "row-level security"),
        ("out-of-memory", "OOM"),
        ("too-few-replicas", "NOREPLICAS"),
        ("cannot-save", "MISCONF"),
        ("no-info", "+info"),
        ("no-time", "+time"),
        ("no-right-to-keys", "GET or SET"),
        ("replica", "replica"),
        ("sharded", "several shards"),
        ("may-evict volatile-lru", "volatile-lru"),
    ] {
        for (store, requests) in stores(&[FAILS, reply]) {
            let error = redeem_new(&store).unwrap_err();
            let ValidationError::ServiceUnavailable(outage) = &error else {
                panic!("{error}");
            };
            let cause: &SharedStoreError = outage.get_ref().downcast_ref().unwrap();
            assert!(error.source().is_none() && cause.source().is_none());
            for text in [error.to_string(), cause.to_string(), format!("{cause:?}")] {
                assert!(text.contains(words) && !text.contains("87654321"), "{text}");
            }
            assert_eq!(cause.get_ref().unwrap().to_string(), FAILS);
            assert_eq!(requests.lock().unwrap().len(), 2);
        }
    }
}

#[test]
fn a_cause_that_the_function_names_is_shown_on_one_line_and_nothing_more_is_asked() {
    for replies in [&[NAMES_ITS_CAUSE][..], &[FAILS, NAMES_ITS_CAUSE]] {
        for (store, requests) in stores(replies) {
            assert_eq!(
                redeem_new(&store).unwrap_err().to_string(),
                "service unavailable: the replay store failed: no answer in time"
            );
            assert_eq!(requests.lock().unwrap().len(), replies.len());
        }
    }
}

#[test]
fn a_call_ends_as_case_7_once_its_timer_is_ready_unless_it_has_its_answer() {
    let silent = SharedReplayStore::postgres(|_, _| std::future::pending::<io::Result<String>>());
    let error = redeem_new(&silent.with_time_limit(|| ready(()))).unwrap_err();
    assert!(
        error.case() == 7 && error.to_string().contains("in time"),
        "{error}"
    );
    for (store, _) in stores(&["found NOW 1 true 1"]) {
        assert!(redeem_new(&store.with_time_limit(|| ready(()))).is_ok());
    }
}

#[test]
fn the_last_clone_knows_that_it_is() {
    for (store, _) in stores(&["raised"]) {
        let clone = store.clone();
        assert!(!clone.is_last_clone());
        drop(store);
        assert!(clone.is_last_clone());
    }
}

#[test]
fn requests_carry_the_stored_formats_and_the_sentinel_records() {
    let [(postgres, statements), (redis, commands)] = stores(&["found NOW 1 true 1"]);
    let links = [1, 2, 3].map(|student| sign_on(student, Utc::now(), 120));
    for store in [&postgres, &redis] {
        assert!(links.iter().all(|link| redeem(store, link.clone()).is_ok()));
        assert_eq!(format!("{store:?}"), "SharedReplayStore { .. }");
    }
    let dated = links[2].replay_key().issued_at().timestamp();
    let keys = links.map(|used| used.replay_key().as_str().to_owned());
    let names = keys.clone().map(|key| format!("bankmobile-sso:used:{key}"));
    let (input, words) = (&statements.lock().unwrap()[2], &commands.lock().unwrap()[2]);
    assert_eq!([&input[0], &input[1], &input[3]], keys.each_ref());
    assert_eq!(input[4], (dated + 14_400).to_string());
    assert_eq!([&words[3], &words[4], &words[6]], names.each_ref());
}

#[test]
fn a_new_marker_is_asked_for_with_the_next_second_and_the_servers_lag() {
    let before = Utc::now();
    let a_minute_slow = before.timestamp_micros() - 60_000_000;
    let no_marker = format!("found {a_minute_slow} none true 0");
    for (store, requests) in stores(&[&no_marker, "raised", FAILS]) {
        assert!(redeem_new(&store).is_err());
        let (request, after) = (requests.lock().unwrap()[1].clone(), Utc::now());
        let [.., earliest, lag] = &request[..] else {
            panic!("{request:?}");
        };
        let seconds = before.timestamp() + 1..=after.timestamp() + 1;
        assert!(seconds.contains(&earliest.parse().unwrap()));
        let milliseconds = 60_000..=60_001 + (after - before).num_milliseconds();
        assert!(milliseconds.contains(&lag.parse().unwrap()));
    }
}

#[test]
fn no_time_in_a_reply_makes_it_panic() {
    let ends = [DateTime::<Utc>::MIN_UTC, DateTime::<Utc>::MAX_UTC];
    let times = ends.map(|end| end.timestamp_micros().to_string());
    for (time, marker) in [&times[0], &times[1], "NOW"]
        .into_iter()
        .flat_map(|time| ends.map(|end| (time, end)))
    {
        let found = format!("found {time} {}", marker.timestamp());
        let [added, missing] = ["true 1", "false 0"].map(|flags| format!("{found} {flags}"));
        for (store, _) in stores(&["found NOW 1 true 1", &missing, "raised", &added]) {
            assert!(redeem_new(&store).is_ok());
            assert!(redeem_new(&store).is_err());
        }
    }
}

/// PostgreSQL's extension `safeupdate` refuses a `DELETE` without a `WHERE`, and diesel reads a
/// column by its name.
#[test]
fn every_statement_has_a_where_on_its_delete_and_names_its_reply() {
    let statements = Arc::new(Mutex::new(Vec::new()));
    let sent = statements.clone();
    let found = format!("found {}", Utc::now().timestamp_micros());
    let replies = [
        format!("{found} none true "),
        "raised".into(),
        format!("{found} 9999999999 true "),
    ];
    let store = SharedReplayStore::postgres(move |sql, _| {
        let mut sent = sent.lock().unwrap();
        sent.push(sql);
        ready(replies.get(sent.len() - 1).cloned().ok_or(FAILS))
    });
    assert!(tend(&store).is_ok());
    let statements = statements.lock().unwrap();
    assert_eq!(statements.len(), 5);
    for sql in statements.iter() {
        assert!(sql.contains(" AS reply\n"), "{sql}");
        for after in sql.split("DELETE FROM ").skip(1) {
            assert_eq!(after.split_whitespace().nth(1), Some("WHERE"), "{sql}");
        }
    }
}

#[test]
fn tend_is_one_command_on_redis_and_sweeps_a_bounded_backlog_on_postgres() {
    let found = "found NOW 7 true ";
    for (replies, statements) in [
        (&[found, "swept"][..], 2),
        (&[found, "more-to-sweep", "swept"], 3),
        (&[found, "more-to-sweep"], 21),
    ] {
        for ((store, requests), count) in stores(replies).into_iter().zip([statements, 1]) {
            assert_eq!(tend(&store).unwrap().timestamp(), 7);
            assert_eq!(requests.lock().unwrap().len(), count);
        }
    }
    let [(postgres, _), _] = stores(&[found, "DELETE 0"]);
    assert!(tend(&postgres).is_err());
}

#[test]
fn a_sweep_that_fails_shrinks_its_batch_and_is_an_error_only_at_one_row_and_leaves_the_store_ready()
{
    let round = ["found NOW 7 true ", NAMES_ITS_CAUSE];
    let [(store, requests), _] = stores(&round.repeat(3));
    for (rows, is_an_error) in [("100", false), ("10", false), ("1", true)] {
        assert_eq!(tend(&store).is_err(), is_an_error);
        assert_eq!(requests.lock().unwrap().last().unwrap()[2], rows);
        assert!(store.is_ready());
    }
    let [(store, _), _] = stores(&["found NOW 7 true ", "row-security"]);
    assert!(tend(&store).is_err() && !store.is_ready());
}
