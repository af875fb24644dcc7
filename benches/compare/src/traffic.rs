//! A steady stream of distinct sign-ons, for the replay store.

use std::{
    convert::Infallible,
    time::{Duration, Instant},
};

use bankmobile_sso::{
    Admitted, Issuer, MemoryReplayStore, School, SsoRequest, StudentStatus,
    chrono::{DateTime, TimeDelta, Utc},
};

use crate::example;

/// A link is live from its own second through the 300 after it.
const LIVE_SECONDS: u64 = 301;

/// Sign-ons at the rate that keeps `live` of them in a store: one expires for each that arrives.
pub struct Traffic {
    live: u64,
    sent: u64,
    start: DateTime<Utc>,
    issuer: Issuer,
    school: School,
}

impl Traffic {
    pub fn new(live: u64) -> Self {
        Self {
            live,
            sent: 0,
            start: example::now(),
            issuer: example::issuer(),
            school: example::school(),
        }
    }

    /// The traffic, and a store that it has already filled.
    pub fn filling(live: u64) -> (Self, MemoryReplayStore) {
        let mut traffic = Self::new(live);
        let store = MemoryReplayStore::starting_at(traffic.start).with_capacity(usize::MAX);
        traffic.time_redeeming(&store, live);
        (traffic, store)
    }

    pub fn pause(&mut self, time: TimeDelta) {
        self.start += time;
    }

    pub fn take(&mut self, count: u64) -> Vec<Admitted> {
        (0..count).map(|_| self.sign_on()).collect()
    }

    /// Times only the redeeming, which includes dropping what has expired.
    pub fn time_redeeming(&mut self, store: &MemoryReplayStore, count: u64) -> Duration {
        // A few at a time, since a real sign-on is still in the cache when it is redeemed.
        const BATCH: u64 = 256;
        let batches = (0..count)
            .step_by(BATCH as usize)
            .map(|done| self.take(BATCH.min(count - done)));
        batches
            .map(|batch| {
                let start = Instant::now();
                redeem_all(batch, store);
                start.elapsed()
            })
            .sum()
    }

    fn sign_on(&mut self) -> Admitted {
        let now =
            self.start + TimeDelta::seconds((self.sent * LIVE_SECONDS / self.live).cast_signed());
        let link = self
            .issuer
            .link_at(&format!("{:08}", self.sent % 100_000_000), now)
            .unwrap();
        self.sent += 1;
        let claims = self
            .school
            .verify_at(&SsoRequest::parse(&link).unwrap(), now)
            .unwrap();
        claims
            .admit(Ok::<_, Infallible>(Some(StudentStatus::AwaitingSelection)))
            .unwrap()
    }
}

pub fn redeem_all(sign_ons: Vec<Admitted>, store: &MemoryReplayStore) {
    for sign_on in sign_ons {
        assert!(sign_on.redeem(store).is_ok());
    }
}
