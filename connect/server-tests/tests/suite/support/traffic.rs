//! Redeems new links at a steady rate, without waiting for earlier calls to finish.

use std::{
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::{Duration, Instant},
};

use bankmobile_sso::{Admitted, SharedReplayStore};
use futures_util::future::join_all;
use server_tests::links::reason;
use tokio::{sync::oneshot, task::JoinHandle, time::sleep_until};

use super::{SIGNED_ON, sign_on};

const MAX_CALL_TIME: Duration = Duration::from_secs(7);
/// How long the traffic continues after the deadline for recovery, to show that calls
/// succeed.
const OBSERVATION_TIME: Duration = Duration::from_secs(2);

pub struct Traffic {
    stop: oneshot::Sender<()>,
    calls: JoinHandle<Vec<JoinHandle<Call>>>,
}

#[derive(Debug)]
struct Call {
    started: Instant,
    took: Duration,
    reason: &'static str,
}

impl Traffic {
    pub fn start(store: &SharedReplayStore, per_second: u32) -> Self {
        let (store, (stop, mut stopped)) = (store.clone(), oneshot::channel());
        let calls = tokio::spawn(async move {
            let mut ticks = tokio::time::interval(Duration::from_secs(1) / per_second);
            let mut calls = Vec::new();
            loop {
                tokio::select! {
                    _ = ticks.tick() => calls.push(tokio::spawn(call(store.clone()))),
                    _ = &mut stopped => return calls,
                }
            }
        });
        Self { stop, calls }
    }

    /// Checks that every call succeeds from `seconds` after now, and that no call took
    /// over seven seconds. Call this as soon as the outage ends.
    pub async fn assert_works_within(self, seconds: u64) {
        let (now, allowed) = (Instant::now(), Duration::from_secs(seconds));
        sleep_until((now + allowed + OBSERVATION_TIME).into()).await;
        self.stop.send(()).unwrap();
        let calls =
            tokio::time::timeout(MAX_CALL_TIME, join_all(self.calls.await.unwrap()));
        let calls = calls.await.expect("calls still hang");
        let calls: Vec<_> = calls.into_iter().map(Result::unwrap).collect();

        let longest = calls.iter().map(|call| call.took).max().unwrap();
        let last_failure = calls.iter().rfind(|call| call.reason != SIGNED_ON);
        let failed_for = last_failure.map_or(Duration::ZERO, |call| call.started - now);
        println!("the longest call took {longest:?}; calls failed for {failed_for:?}");
        assert!(failed_for < allowed, "{last_failure:?}");
        assert!(longest <= MAX_CALL_TIME);
    }
}

async fn call(store: SharedReplayStore) -> Call {
    let started = Instant::now();
    let reason = reason(&store, &new_link()).await;
    Call { started, took: started.elapsed(), reason }
}

/// Returns a link for a new student, whose ID starts with `secret`.
pub fn new_link() -> Admitted {
    static STUDENTS: AtomicU64 = AtomicU64::new(0);
    sign_on(&format!("secret{}", STUDENTS.fetch_add(1, Relaxed)), 0)
}

/// Checks that 40 links sign on at once, which is enough to use every connection in a
/// pool.
pub async fn assert_many_sign_on(store: &SharedReplayStore) {
    let links = [(); 40].map(|()| new_link());
    let reasons = join_all(links.iter().map(|link| reason(store, link))).await;
    assert_eq!(reasons, [SIGNED_ON; 40]);
}
