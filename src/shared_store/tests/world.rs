//! A simulated world: a fake server, clocks that move only when told to, and calls that a test
//! advances one step at a time.

use std::{
    collections::HashMap,
    convert::Infallible,
    future::poll_fn,
    mem,
    pin::Pin,
    sync::{Arc, LazyLock, Mutex, MutexGuard},
    task::{Context, Poll, Waker},
    time::Duration,
};

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};

use super::super::{
    clocks::MAX_CLOCK_OFFSET,
    error::{ErrorKind, SharedStoreError},
    protocol::{Answer, Protocol},
    server::{Check, CheckReply, NewMarker, Record, Server, StoreFuture},
};
use crate::{
    Admitted, ReplayKey, School, SharedKey, SsoRequest, StudentStatus, build_token, encrypt_token,
};

const MAX_INSTANCES: usize = 20;

pub(in crate::shared_store) fn seconds(count: i64) -> TimeDelta {
    TimeDelta::seconds(count)
}

/// Returns a link that is verified and ready to redeem. `lifetime` is in seconds.
pub(in crate::shared_store) fn sign_on(
    student: usize,
    dated: DateTime<Utc>,
    lifetime: u64,
) -> Admitted {
    static KEY: LazyLock<SharedKey> = LazyLock::new(|| SharedKey::from_bytes([7; 16]));
    let payload = build_token("u", &student.to_string(), dated).unwrap();
    let school = School::new("u", KEY.clone()).unwrap();
    let school = school.with_max_age(Duration::from_secs(lifetime));
    let request = SsoRequest::new(encrypt_token(&KEY, &payload), "u");
    let claims = school.verify_at(&request, dated.trunc_subsecs(0)).unwrap();
    let status = Ok::<_, Infallible>(Some(StudentStatus::AwaitingSelection));
    claims.admit(status).unwrap()
}

/// Returns the key of a link that lasts five minutes, dated `seconds_ahead` from the true time.
pub(super) fn link(world: &World, student: usize, seconds_ahead: i64) -> ReplayKey {
    sign_on(student, world.now() + seconds(seconds_ahead), 300).replay_key()
}

pub(super) fn next_second(world: &World) -> DateTime<Utc> {
    world.now().trunc_subsecs(0) + seconds(1)
}

/// Returns a world, two instances that have run for a minute, and a link that the first instance
/// has accepted.
pub(super) fn running() -> (World, [Instance; 2], ReplayKey) {
    let world = World::new();
    let instances = [world.start(0), world.start(1)];
    for instance in &instances {
        instance.tend();
    }
    world.wait(seconds(60));
    let used = link(&world, 0, 0);
    assert_eq!(instances[0].answer(&used), Answer::FirstUse);
    (world, instances, used)
}

/// What the fake server stores.
#[derive(Clone, Default)]
pub(super) struct Data {
    pub(super) marker: Option<DateTime<Utc>>,
    pub(super) records: HashMap<String, Row>,
}

impl Data {
    /// Does what a user's own `DELETE FROM used_links WHERE keep_until < now()` would do.
    pub(super) fn clean_up(&mut self, now: DateTime<Utc>) {
        self.records.retain(|_, row| row.keep_until >= now);
    }
}

#[derive(Clone, Copy)]
pub(super) struct Row {
    /// The position of this row in the order of insertion.
    pub(super) number: usize,
    keep_until: DateTime<Utc>,
    /// When Redis would delete the record, by the server's clock.
    pub(super) expires: DateTime<Utc>,
}

/// How expired records are deleted: Redis does that by itself, and PostgreSQL in a sweep.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Expiry {
    ByItself,
    BySweep,
}

/// The server, the clocks, and counters for tests to inspect.
pub(super) struct State {
    elapsed: TimeDelta,
    /// How far each instance's clock is ahead of the true time.
    pub(super) ahead: [TimeDelta; MAX_INSTANCES],
    pub(super) server_ahead: TimeDelta,
    pub(super) expiry: Expiry,
    pub(super) data: Data,
    /// If `false`, writes seem to succeed but are not stored, as with a driver that never commits.
    pub(super) commits: bool,
    /// Whether the network loses the next request or reply.
    pub(super) fails_once: bool,
    pub(super) requests: usize,
    pub(super) markers_written: usize,
    pub(super) sweeps: usize,
    /// The time by which the last sweep judged what had expired.
    pub(super) swept_up_to: Option<DateTime<Utc>>,
    rows_added: usize,
    /// The records that the last check added, until the oracle takes them.
    pub(super) last_check: Option<Vec<ReplayKey>>,
}

impl State {
    /// The true time.
    pub(super) fn now(&self) -> DateTime<Utc> {
        DateTime::UNIX_EPOCH + TimeDelta::days(20_000) + self.elapsed
    }

    pub(super) fn clean_up(&mut self) {
        self.data.clean_up(self.now() + self.server_ahead);
    }

    /// Deletes the records that Redis would have deleted by now. Redis goes by its own clock.
    pub(super) fn expire_records(&mut self) {
        let server_time = self.now() + self.server_ahead;
        if self.expiry == Expiry::ByItself {
            self.data.records.retain(|_, row| row.expires > server_time);
        }
    }

    /// Moves the clocks of the server and of every instance by the same amount.
    pub(super) fn shift_all_clocks(&mut self, shift: TimeDelta) {
        self.expire_records();
        self.server_ahead += shift;
        for ahead in &mut self.ahead {
            *ahead += shift;
        }
    }

    /// The equivalent of check.sql and check_and_add.lua.
    fn check_and_add(&mut self, check: &Check, wanted: &[Record<'_>]) -> CheckReply {
        self.expire_records();
        let server_time = self.now() + self.server_ahead;
        let Data { marker, records } = &mut self.data;
        let has = |key: &ReplayKey| records.contains_key(key.as_str());
        let sentinels = check.sentinels.as_ref();
        let has_sentinels = sentinels.is_none_or(|pair| has(&pair.oldest) && has(&pair.newest));
        let is_in_time = (server_time - check.sent_at).abs() <= MAX_CLOCK_OFFSET;
        let may_add = marker.is_some() && has_sentinels && is_in_time;
        let added: Vec<_> = wanted.iter().map(|new| may_add && !has(new.key)).collect();

        let mut keys = Vec::new();
        for (Record { key, time_to_live }, _) in wanted.iter().zip(&added).filter(|(_, is)| **is) {
            keys.push((*key).clone());
            self.rows_added += 1;
            let row = Row {
                number: self.rows_added,
                keep_until: key.keep_until(),
                expires: server_time + *time_to_live,
            };
            if self.commits {
                records.insert(key.as_str().to_owned(), row);
            }
        }
        self.last_check = Some(keys);
        CheckReply {
            marker: *marker,
            server_time,
            has_sentinels,
            added,
        }
    }

    fn sweep(&mut self, instance_time: DateTime<Utc>, limit: usize) -> bool {
        self.sweeps += 1;
        if self.expiry == Expiry::ByItself {
            return false;
        }
        let now = instance_time.min(self.now() + self.server_ahead);
        self.swept_up_to = Some(now);
        let rows = self.data.records.iter();
        let expired = rows.filter(|(_, row)| row.keep_until + TimeDelta::minutes(10) < now);
        let mut expired: Vec<_> = expired
            .map(|(key, row)| (row.keep_until, key.clone()))
            .collect();
        expired.sort();
        for (_, key) in expired.iter().take(limit) {
            self.data.records.remove(key);
        }
        expired.len() >= limit
    }

    fn raise_marker(&mut self, marker: NewMarker) {
        if self.data.marker >= Some(marker.earliest) {
            return;
        }
        let now = self.now() + self.server_ahead + marker.server_lag;
        let since = marker.earliest.max(now.trunc_subsecs(0) + seconds(1));
        self.markers_written += 1;
        if self.commits {
            self.data.marker = Some(since);
        }
    }
}

#[derive(Clone)]
pub(super) struct World(Arc<Mutex<State>>);

impl World {
    /// Returns a world with an empty server, at a time that is half way through a second.
    pub(super) fn new() -> Self {
        Self(Arc::new(Mutex::new(State {
            elapsed: TimeDelta::milliseconds(500),
            ahead: Default::default(),
            server_ahead: TimeDelta::zero(),
            expiry: Expiry::ByItself,
            data: Data::default(),
            commits: true,
            fails_once: false,
            requests: 0,
            markers_written: 0,
            sweeps: 0,
            swept_up_to: None,
            rows_added: 0,
            last_check: None,
        })))
    }

    pub(super) fn state(&self) -> MutexGuard<'_, State> {
        self.0.try_lock().unwrap()
    }

    pub(super) fn now(&self) -> DateTime<Utc> {
        self.state().now()
    }

    pub(super) fn wait(&self, time: TimeDelta) {
        self.state().elapsed += time;
    }

    /// Starts an instance that knows nothing yet, and uses the clock `ahead[number]`.
    pub(super) fn start(&self, number: usize) -> Instance {
        let world = self.clone();
        let clock = move || {
            let state = world.state();
            state.now() + state.ahead[number]
        };
        Instance(Arc::new(Protocol::new(Connection(self.clone()), clock)))
    }
}

/// An instance's connection to the fake server.
struct Connection(World);

impl Connection {
    fn send<'a, T: Send>(
        &'a self,
        act: impl FnOnce(&mut State) -> T + Send + 'a,
    ) -> StoreFuture<'a, T> {
        Box::pin(async {
            self.0.state().requests += 1;
            self.network_hop().await?;
            let reply = act(&mut self.0.state());
            self.network_hop().await?;
            Ok(reply)
        })
    }

    /// Carries a request or a reply, which takes one step of the call. Fails if `fails_once` is
    /// set.
    async fn network_hop(&self) -> Result<(), SharedStoreError> {
        let mut outcome = Poll::Pending;
        poll_fn(|_| mem::replace(&mut outcome, Poll::Ready(()))).await;
        if mem::take(&mut self.0.state().fails_once) {
            return Err(ErrorKind::Unexplained.caused_by("lost in the network".into()));
        }
        Ok(())
    }
}

impl Server for Connection {
    fn check_and_add<'a>(
        &'a self,
        check: &'a Check,
        records: &'a [Record<'a>],
    ) -> StoreFuture<'a, CheckReply> {
        self.send(move |state| state.check_and_add(check, records))
    }

    fn raise_marker(&self, marker: NewMarker) -> StoreFuture<'_, ()> {
        self.send(move |state| state.raise_marker(marker))
    }

    fn sweep(&self, now: DateTime<Utc>, limit: usize) -> StoreFuture<'_, bool> {
        self.send(move |state| state.sweep(now, limit))
    }
}

pub(super) struct Instance(Arc<Protocol>);

impl Instance {
    /// Returns a call that redeems `key`. Nothing happens until the call is stepped.
    pub(super) fn begin(&self, key: &ReplayKey) -> Call<Answer> {
        let (protocol, key) = (self.0.clone(), key.clone());
        Call::new(async move { protocol.answer(&key).await })
    }

    pub(super) fn begin_maintenance(&self) -> Call<DateTime<Utc>> {
        let protocol = self.0.clone();
        Call::new(async move { protocol.tend().await })
    }

    pub(super) fn hold_copies(&self, key: &ReplayKey, count: usize) {
        self.0.state().future_dated.hold_copies(key, count);
    }

    pub(super) fn is_ready(&self) -> bool {
        self.0.is_ready()
    }

    pub(super) fn answer(&self, key: &ReplayKey) -> Answer {
        self.begin(key).finish().unwrap()
    }

    pub(super) fn tend(&self) -> DateTime<Utc> {
        self.begin_maintenance().finish().unwrap()
    }
}

/// A call in progress. Its first step sends a request, the second runs that request on the server,
/// and the third reads the reply and sends the next request, if there is one.
pub(super) struct Call<T>(Pin<Box<dyn Future<Output = Result<T, SharedStoreError>>>>);

impl<T> Call<T> {
    pub(super) fn new(future: impl Future<Output = Result<T, SharedStoreError>> + 'static) -> Self {
        Self(Box::pin(future))
    }

    pub(super) fn map<U>(self, change: fn(T) -> U) -> Call<U>
    where
        T: 'static,
        U: 'static,
    {
        Call::new(async move { self.0.await.map(change) })
    }

    /// Polls the call once, and returns its result if it has finished.
    pub(super) fn step(&mut self) -> Option<Result<T, SharedStoreError>> {
        match self
            .0
            .as_mut()
            .poll(&mut Context::from_waker(Waker::noop()))
        {
            Poll::Ready(outcome) => Some(outcome),
            Poll::Pending => None,
        }
    }

    /// Advances the call by `steps` steps, and checks that it has not finished.
    pub(super) fn after_steps(mut self, steps: usize) -> Self {
        for _ in 0..steps {
            assert!(self.step().is_none());
        }
        self
    }

    pub(super) fn finish(mut self) -> Result<T, SharedStoreError> {
        (0..100).find_map(|_| self.step()).unwrap()
    }
}
