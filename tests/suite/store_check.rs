//! Runs the checks of `testing` on correct stores, and on a deliberately wrong store for each rule.

use std::{collections::HashMap, error::Error, sync::Mutex, thread, time::Duration};

use crate::common::memory_store;
use bankmobile_sso::{
    MemoryReplayStore, ReplayKey, ReplayStore,
    chrono::{DateTime, TimeDelta, Utc},
    testing::{check_record_expiry, check_replay_store},
};

type Answer = Result<bool, &'static str>;
/// One implementation of `first_use`, correct or not, on top of a [`Cache`].
type Design = fn(&Cache, &ReplayKey) -> Answer;

/// A set of keys that expire, as in Redis.
#[derive(Default)]
struct Cache(Mutex<HashMap<String, DateTime<Utc>>>);

impl Cache {
    fn insert_until(&self, text: &str, end: DateTime<Utc>) -> bool {
        let mut records = self.0.lock().unwrap();
        let is_absent = records.get(text).is_none_or(|&end| end < Utc::now());
        if is_absent {
            records.insert(text.to_owned(), end);
        }
        is_absent
    }

    fn insert_for(&self, text: &str, seconds: i64) -> Answer {
        let end = Utc::now() + TimeDelta::seconds(seconds);
        (seconds > 0)
            .then(|| self.insert_until(text, end))
            .ok_or("invalid expire time")
    }

    /// The documented design, which records `text` in place of the key's own text.
    fn correct(&self, key: &ReplayKey, text: &str) -> Answer {
        key.time_to_live().map_or(Ok(false), |time_to_live| {
            self.insert_for(text, time_to_live.as_secs().cast_signed())
        })
    }

    /// The time until the record expires, in whole seconds, as Redis's `TTL` reports it.
    fn time_left(&self, key: &ReplayKey) -> Option<Duration> {
        match self.0.lock().unwrap().get(key.as_str()) {
            None => Some(Duration::ZERO),
            Some(&end) if end == DateTime::<Utc>::MAX_UTC => None,
            Some(&end) => {
                let seconds = (end - Utc::now()).num_seconds().max(0);
                Some(Duration::from_secs(seconds.unsigned_abs()))
            }
        }
    }

    /// The documented design, but with the time to live put through `change`.
    fn changing_expiry(&self, key: &ReplayKey, change: fn(i64) -> i64) -> Answer {
        key.time_to_live().map_or(Ok(false), |time_to_live| {
            self.insert_for(key.as_str(), change(time_to_live.as_secs().cast_signed()))
        })
    }

    fn has(&self, key: &ReplayKey) -> bool {
        self.0.lock().unwrap().contains_key(key.as_str())
    }
}

struct Store(Cache, Design);

impl ReplayStore for Store {
    type Error = &'static str;

    fn first_use(&self, key: &ReplayKey, now: DateTime<Utc>) -> Answer {
        assert!(now <= Utc::now() && key.as_str().starts_with("check-"));
        self.1(&self.0, key)
    }
}

fn seconds_left(key: &ReplayKey) -> i64 {
    (key.link_expires_at() - Utc::now()).num_seconds()
}

fn has_expired(key: &ReplayKey) -> bool {
    key.link_expires_at() < Utc::now()
}

fn cut(key: &ReplayKey, len: usize) -> String {
    key.as_str().chars().take(len).collect()
}

/// Checks each design, and expects an error that contains the given words, or a pass for `None`.
/// The checks run in parallel, because each mostly waits.
fn assert_all(designs: &[(Option<&str>, Design)]) {
    thread::scope(|scope| {
        for (row, &(words, design)) in designs.iter().enumerate() {
            scope.spawn(move || {
                let fault = check_replay_store(&Store(Cache::default(), design)).err();
                match (fault.map(|fault| fault.to_string()), words) {
                    (Some(fault), Some(words)) if fault.contains(words) => {}
                    (fault, words) => assert_eq!(fault.as_deref(), words, "row {row}"),
                }
            });
        }
    });
}

/// Each of these tests waits for seconds. They run in parallel here, so that they occupy only one
/// of the few test threads.
#[test]
fn the_checks_that_wait_for_a_link_to_expire() {
    thread::scope(|scope| {
        scope.spawn(the_memory_store_passes_again_and_again_from_its_first_second);
        scope.spawn(correct_designs_pass);
        scope.spawn(a_slow_store_is_raced_for_few_keys);
        scope.spawn(a_store_that_gets_expiry_wrong_is_caught);
    });
}

fn the_memory_store_passes_again_and_again_from_its_first_second() {
    let store = MemoryReplayStore::starting_at(Utc::now());
    let store: &(dyn ReplayStore<Error = _> + Sync) = &store;
    check_replay_store(store).unwrap();
    check_replay_store(store).unwrap();
}

fn correct_designs_pass() {
    assert_all(&[
        (None, |cache, key| cache.correct(key, key.as_str())),
        // Keeps everything for ever.
        (None, |cache, key| {
            Ok(cache.insert_until(key.as_str(), DateTime::<Utc>::MAX_UTC))
        }),
        // Stricter than it need be, and slow in a link's last second.
        (None, |cache, key| {
            thread::sleep(Duration::from_millis(if seconds_left(key) == 0 {
                600
            } else {
                5
            }));
            Ok(!has_expired(key) && cache.correct(key, key.as_str())?)
        }),
    ]);
}

/// The race stops at its time limit. Its unit tests show that, with enough time, it tries every
/// key.
fn a_slow_store_is_raced_for_few_keys() {
    let store = Store(Cache::default(), |cache, key| {
        thread::sleep(Duration::from_millis(20));
        cache.correct(key, key.as_str())
    });
    check_replay_store(&store).unwrap();
    // In a second, eight threads make at most 408 such calls, which is 102 keys. The other steps
    // of the check add under 20, on any machine.
    let records = store.0.0.into_inner().unwrap();
    assert!((10..200).contains(&records.len()), "{}", records.len());

    let longest: Vec<_> = records.keys().filter(|text| text.len() == 277).collect();
    assert_eq!(longest[0][..276], longest[1][..276]);
}

#[test]
fn a_store_with_a_fixed_answer_is_caught() {
    assert_all(&[
        (Some("the same key twice"), |_, _| Ok(true)),
        (Some("never used"), |_, _| Ok(false)),
        (Some("an ordinary key"), |_, _| Err("down")),
        (Some("a reused link is not an outage"), |cache, key| {
            cache
                .correct(key, key.as_str())?
                .then_some(true)
                .ok_or("duplicate key")
        }),
    ]);
}

#[test]
fn a_store_that_forgets_earlier_keys_is_caught() {
    assert_all(&[
        // Keeps each student's last link.
        (Some("each student's last"), |cache, key| {
            let student = &key.as_str()[..=key.as_str().rfind('&').unwrap()];
            let is_kept = |text: &String| text == key.as_str() || !text.starts_with(student);
            cache.0.lock().unwrap().retain(|text, _| is_kept(text));
            cache.correct(key, key.as_str())
        }),
        // Keeps its newest ten records.
        (Some("only the newest"), |cache, key| {
            static NEWEST: Mutex<Vec<String>> = Mutex::new(Vec::new());
            let mut newest = NEWEST.lock().unwrap();
            let is_new = cache.correct(key, key.as_str())?;
            if is_new {
                newest.push(key.as_str().to_owned());
            }
            if newest.len() > 10 {
                cache.0.lock().unwrap().remove(&newest.remove(0));
            }
            Ok(is_new)
        }),
    ]);
}

#[test]
fn a_start_time_in_the_future_is_named_as_a_cause() {
    for seconds in [5, 60] {
        let store = MemoryReplayStore::starting_at(Utc::now() + TimeDelta::seconds(seconds));
        let fault = check_replay_store(&store).unwrap_err().to_string();
        assert!(fault.contains("starting_at"), "{fault}");
    }
}

#[test]
fn a_store_that_confuses_keys_is_caught() {
    assert_all(&[
        (Some("letter case"), |cache, key| {
            cache.correct(key, &key.as_str().to_lowercase())
        }),
        (Some("an accent:"), |cache, key| {
            cache.correct(key, &key.as_str().replace('é', "e"))
        }),
        (Some("is encoded"), |cache, key| {
            cache.correct(key, &key.as_str().replace("e\u{308}", "ë"))
        }),
        (Some("outside Latin-1"), |cache, key| {
            cache.correct(key, &key.as_str().replace(|c| c > '\u{3FF}', "?"))
        }),
        (Some("four-byte"), |cache, key| {
            cache.correct(key, &key.as_str().replace(|c| c > '\u{FFFF}', "?"))
        }),
        (Some("the last of 277"), |cache, key| {
            cache.correct(key, &cut(key, 276))
        }),
        (Some("the last of 277"), |cache, key| {
            cache.correct(key, &cut(key, 64))
        }),
        (Some("the last of 277"), |cache, key| {
            match key.as_str().len() {
                0..=255 => cache.correct(key, key.as_str()),
                _ => Err("value too long"),
            }
        }),
        // Looks the whole key up, but stores only its start.
        (Some("the same key twice"), |cache, key| {
            Ok(key.as_str().len() > 255 || cache.correct(key, key.as_str())?)
        }),
        (Some("the client code"), |cache, key| {
            cache.correct(key, key.as_str().split_once('&').unwrap().1)
        }),
    ]);
}

#[test]
fn a_store_that_is_not_atomic_is_caught() {
    fn check_then_insert(cache: &Cache, key: &ReplayKey, if_beaten: Answer) -> Answer {
        if cache.has(key) {
            return Ok(false);
        }
        thread::sleep(Duration::from_micros(100));
        if cache.correct(key, key.as_str())? {
            Ok(true)
        } else {
            if_beaten
        }
    }
    assert_all(&[
        (Some("not atomic"), |cache, key| {
            check_then_insert(cache, key, Ok(true))
        }),
        // Refuses student 0, whom only the race uses, so that no call wins that race.
        (Some("never used"), |cache, key| {
            Ok(!key.as_str().contains("&0&") && cache.correct(key, key.as_str())?)
        }),
        (Some("while several threads called it"), |cache, key| {
            check_then_insert(cache, key, Err("duplicate key"))
        }),
    ]);
}

fn a_store_that_gets_expiry_wrong_is_caught() {
    assert_all(&[
        // Drops live records along with an expired one, so only the end of the check can see it.
        (Some("only the newest"), |cache, key| {
            if has_expired(key) {
                cache.0.lock().unwrap().retain(|text, _| text.len() < 277);
            }
            cache.correct(key, key.as_str())
        }),
        (Some("a safety margin"), |cache, key| {
            Ok(cache.insert_until(key.as_str(), key.link_expires_at()))
        }),
        (Some("a safety margin"), |cache, key| {
            let end = key.link_expires_at() + TimeDelta::seconds(1);
            Ok(seconds_left(key) > -2 && cache.insert_until(key.as_str(), end))
        }),
        (Some("a safety margin"), |cache, key| {
            let end = key.link_expires_at() + TimeDelta::minutes(1);
            Ok(key.time_to_live().is_some() && cache.insert_until(key.as_str(), end))
        }),
        (Some("last second"), |cache, key| {
            cache.insert_for(key.as_str(), seconds_left(key))
        }),
        (Some("last second"), |cache, key| {
            Ok(seconds_left(key) > 0 && cache.correct(key, key.as_str())?)
        }),
        (Some("over five minutes ago"), |cache, key| {
            Ok(cache.insert_until(key.as_str(), key.link_expires_at() + TimeDelta::minutes(10)))
        }),
        (Some("over five minutes ago"), |cache, key| {
            cache.insert_for(key.as_str(), (seconds_left(key) + 600).max(1))
        }),
        (Some("over five minutes ago"), |cache, key| {
            cache.insert_for(key.as_str(), seconds_left(key) + 600)
        }),
    ]);
}

#[test]
fn the_stores_own_error_is_the_source() {
    let fault = check_replay_store(&Store(Cache::default(), |_, _| Err("down"))).unwrap_err();
    assert_eq!(fault.source().unwrap().to_string(), "down");
}

#[test]
fn an_error_is_reported_as_an_error_and_not_as_a_wrong_answer() {
    let full = memory_store().with_capacity(20);
    let too_narrow = Store(Cache::default(), |cache, key| match key.as_str().len() {
        0..=255 => cache.correct(key, key.as_str()),
        _ => Err("value too long"),
    });
    for (fault, cause) in [
        (check_replay_store(&full).unwrap_err(), "is full"),
        (check_replay_store(&too_narrow).unwrap_err(), "too long"),
    ] {
        let message = fault.to_string();
        assert!(message.starts_with("the store failed"), "{message}");
        assert!(
            !message.contains("atomic") && !message.contains("tell apart"),
            "{message}"
        );
        assert!(fault.source().unwrap().to_string().contains(cause));
    }
}

fn expiry_fault(design: Design) -> Option<String> {
    let store = Store(Cache::default(), design);
    let time_left = |key: &ReplayKey| Ok::<_, &str>(store.0.time_left(key));
    let fault = check_record_expiry(&store, time_left).err()?;
    Some(fault.to_string())
}

#[test]
fn records_that_last_long_enough_pass() {
    let designs: [Design; 6] = [
        |cache, key| cache.correct(key, key.as_str()),
        |cache, key| cache.changing_expiry(key, |seconds| 2 * seconds),
        |cache, key| cache.changing_expiry(key, |seconds| seconds.max(900_000)),
        |cache, key| Ok(cache.insert_until(key.as_str(), DateTime::<Utc>::MAX_UTC)),
        |cache, key| {
            let end = key.link_expires_at() + TimeDelta::minutes(250);
            Ok(key.time_to_live().is_some() && cache.insert_until(key.as_str(), end))
        },
        |cache, key| Ok(!has_expired(key) && cache.correct(key, key.as_str())?),
    ];
    for (row, design) in designs.into_iter().enumerate() {
        assert_eq!(expiry_fault(design), None, "row {row}");
    }
}

#[test]
fn records_with_a_wrong_expiry_are_caught() {
    let too_short = "but must last";
    let designs: [(&str, Design); 16] = [
        // Long enough only until the school's lifetime is raised.
        (too_short, |cache, key| {
            let end = key.link_expires_at() + TimeDelta::minutes(10);
            Ok(key.time_to_live().is_some() && cache.insert_until(key.as_str(), end))
        }),
        (too_short, |cache, key| cache.insert_for(key.as_str(), 60)),
        (too_short, |cache, key| cache.changing_expiry(key, |_| 900)),
        (too_short, |cache, key| {
            cache.changing_expiry(key, |_| 365 * 86_400)
        }),
        (too_short, |cache, key| {
            cache.changing_expiry(key, |seconds| seconds.min(86_400))
        }),
        (too_short, |cache, key| {
            cache.changing_expiry(key, |seconds| seconds - 5)
        }),
        (too_short, |cache, key| {
            cache.changing_expiry(key, |seconds| seconds / 60)
        }),
        // No margin once the link has expired.
        (too_short, |cache, key| {
            cache.changing_expiry(key, |seconds| if seconds < 600 { 1 } else { seconds })
        }),
        (too_short, |_, _| Ok(true)),
        ("a thousand times", |cache, key| {
            cache.changing_expiry(key, |seconds| seconds * 1000)
        }),
        ("for ever", |cache, key| {
            let seconds = key.time_to_live().map_or(86_400, |left| left.as_secs());
            cache.insert_for(key.as_str(), seconds.cast_signed())
        }),
        // Refuses a stale key too late.
        ("for ever", |cache, key| {
            let end = key.link_expires_at() + TimeDelta::minutes(250);
            Ok(end > Utc::now() && cache.insert_until(key.as_str(), end))
        }),
        ("never used", |_, _| Ok(false)),
        ("never used", |cache, key| {
            Ok(seconds_left(key) < 3600 && cache.correct(key, key.as_str())?)
        }),
        ("an ordinary key", |_, _| Err("down")),
        ("over five minutes ago", |cache, key| {
            key.time_to_live().ok_or("no expiry")?;
            cache.correct(key, key.as_str())
        }),
    ];
    for (row, (words, design)) in designs.into_iter().enumerate() {
        let fault = expiry_fault(design).unwrap_or_default();
        assert!(fault.contains(words), "row {row}: {fault}");
    }
}

#[test]
fn a_failure_to_read_the_expiry_is_not_blamed_on_the_store() {
    let fault = check_record_expiry(&memory_store(), |_| Err("no TTL")).unwrap_err();
    assert!(fault.to_string().starts_with("time_left failed"));
    assert_eq!(fault.source().unwrap().to_string(), "no TTL");
}
