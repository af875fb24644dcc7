//! Runs the instances of one history, and interleaves the steps of their calls with random delays.

use std::mem;

use chrono::{DateTime, TimeDelta, Utc};
use fastrand::Rng;

use super::{
    super::{
        super::{error::SharedStoreError, protocol::Answer},
        world::{Call, Expiry, Instance, World, seconds, sign_on},
    },
    instance_history::MAX_CLOCK_OFFSET,
    oracle::{CallLog, Oracle},
};

/// Link lifetimes that settings allow, in seconds. Different instances use different ones for the
/// same link.
const SHORT_LIFETIMES: [u64; 3] = [300, 3000, 14_400];
/// Lifetimes for a second school, in seconds. All instances use the same one.
const LONG_LIFETIMES: [u64; 3] = [14_400, 28_800, 86_400];
/// The longest time that a request or a reply spends in the network.
pub(super) const MAX_STEP_TIME: TimeDelta = TimeDelta::seconds(3);

pub(super) struct Traffic {
    pub(super) random: Rng,
    pub(super) world: World,
    pub(super) oracle: Oracle,
    /// The width of the range, centred on the true time, that holds the server's and the schools'
    /// clocks. The instances' clocks are in it too, unless `has_far_clocks` is set.
    pub(super) clock_range: TimeDelta,
    /// Whether requests no longer stall, fail or get dropped.
    pub(super) is_reliable: bool,
    /// Faults are this many times rarer than usual.
    pub(super) fault_rarity: u32,
    /// Whether the instances' clocks are often near or beyond `MAX_CLOCK_OFFSET` from the server's.
    has_far_clocks: bool,
    school_ahead: TimeDelta,
    /// The link lifetime of a second school, if there is one. That school makes half of all links.
    long_lifetime: Option<u64>,
    max_delay_ms: i64,
    instances: Vec<Instance>,
    running: Vec<Running>,
    /// Every link made so far. A link's index is also its student ID.
    links: Vec<Link>,
}

#[derive(Clone, Copy)]
struct Link {
    dated: DateTime<Utc>,
    long_lifetime: Option<u64>,
}

/// A call in progress.
struct Running {
    /// The call returns `None` if it is a maintenance pass.
    call: Call<Option<Answer>>,
    log: CallLog,
    next_step_at: DateTime<Utc>,
}

/// A finished call. A maintenance pass has no `link_dated`, and no answer.
pub(super) struct Ended {
    pub(super) instance: usize,
    pub(super) link_dated: Option<DateTime<Utc>>,
    pub(super) outcome: Result<Option<Answer>, SharedStoreError>,
}

impl Traffic {
    /// Returns a history with correct clocks, no delays and no network faults.
    pub(super) fn without_faults(instances: usize) -> Self {
        let mut traffic = Self::with(0, instances);
        traffic.note_clocks();
        traffic
    }

    /// Returns a history whose instances, clocks and delays are chosen at random.
    pub(super) fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let count = random.choice([1, 2, 2, 3, 3, 5, 12, 20]).unwrap();
        let mut traffic = Self {
            clock_range: seconds(random.choice([0, 0, 4, 4, 20, 115, 299]).unwrap()),
            is_reliable: false,
            fault_rarity: random.choice([1, 1, 3]).unwrap(),
            long_lifetime: random
                .choice(LONG_LIFETIMES)
                .filter(|_| random.u8(0..4) != 0),
            max_delay_ms: random.choice([2, 100, 100, 400]).unwrap(),
            ..Self::with(seed, count)
        };
        // With a wider range, an instance could be so far from the schools that it finds every link
        // too old.
        traffic.has_far_clocks = random.u8(0..4) == 0 && traffic.clock_range < MAX_CLOCK_OFFSET;
        traffic.school_ahead = traffic.random_clock_error();
        traffic.world.state().server_ahead = traffic.random_clock_error();
        for number in 0..count {
            traffic.world.state().ahead[number] = traffic.random_instance_clock_error();
        }
        if random.bool() {
            traffic.world.state().expiry = Expiry::BySweep;
        }
        traffic.note_clocks();
        // Sometimes start with an old marker, as a newer one would refuse every nearly expired
        // link.
        if random.bool() {
            traffic.call(0, None);
            traffic.world.wait(TimeDelta::hours(25));
        }
        traffic
    }

    fn with(seed: u64, instances: usize) -> Self {
        let world = World::new();
        let oracle = Oracle::new(seed, &world.state());
        Self {
            random: Rng::with_seed(!seed),
            oracle,
            clock_range: TimeDelta::zero(),
            is_reliable: true,
            fault_rarity: 1,
            has_far_clocks: false,
            school_ahead: TimeDelta::zero(),
            long_lifetime: None,
            max_delay_ms: 1,
            instances: (0..instances).map(|number| world.start(number)).collect(),
            running: Vec::new(),
            links: Vec::new(),
            world,
        }
    }

    pub(super) fn instances(&self) -> usize {
        self.instances.len()
    }

    fn random_clock_error(&mut self) -> TimeDelta {
        let limit = self.clock_range.num_milliseconds() / 2;
        TimeDelta::milliseconds(self.random.i64(-limit..=limit))
    }

    fn random_instance_clock_error(&mut self) -> TimeDelta {
        if !self.has_far_clocks || self.random.bool() {
            return self.random_clock_error();
        }
        let apart = self
            .random
            .choice([100, 119, 119, 120, 124, 330, 20_000])
            .unwrap();
        let sign = self.random.choice([-1, 1]).unwrap();
        self.world.state().server_ahead + seconds(apart * sign)
    }

    pub(super) fn change_random_clock(&mut self) {
        let number = self.random.usize(0..=self.instances.len());
        if number < self.instances.len() {
            let error = self.random_instance_clock_error();
            return self.set_instance_clock(number, error);
        }
        let error = self.random_clock_error();
        self.set_server_clock(error);
    }

    /// Moves each instance's clock that is too far from the server's to just within the limit.
    pub(super) fn bring_clocks_within_limit(&mut self) {
        let (server, limit) = (
            self.world.state().server_ahead,
            MAX_CLOCK_OFFSET - seconds(1),
        );
        for instance in 0..self.instances.len() {
            let ahead = self.world.state().ahead[instance];
            self.set_instance_clock(instance, ahead.clamp(server - limit, server + limit));
        }
    }

    pub(super) fn are_all_ready(&self) -> bool {
        self.instances.iter().all(Instance::is_ready)
    }

    pub(super) fn set_server_clock(&mut self, ahead: TimeDelta) {
        if mem::replace(&mut self.world.state().server_ahead, ahead) > ahead {
            self.oracle.note_clock_set_back();
        }
        self.note_clocks();
    }

    pub(super) fn set_instance_clock(&mut self, instance: usize, ahead: TimeDelta) {
        self.world.state().ahead[instance] = ahead;
        self.note_clocks();
    }

    fn note_clocks(&mut self) {
        self.oracle
            .note_clocks(&self.world.state(), self.instances.len());
    }

    pub(super) fn restart(&mut self, number: usize) {
        self.running.retain(|call| call.log.instance != number);
        self.instances[number] = self.world.start(number);
        self.oracle.note_restart(number);
    }

    /// Starts a random call on a random instance: a new link, a replay or a maintenance pass.
    pub(super) fn send_random_call(&mut self) {
        let instance = self.random.usize(0..self.instances.len());
        let links = self.links.len();
        let student = match self.random.u8(0..11) {
            0..3 => Some(self.new_link()),
            3..7 => self.random.choice(links.saturating_sub(6)..links),
            7 => self.random.choice(0..links),
            8 => Some(self.nearly_expired_link(instance)),
            _ => None,
        };
        self.send(instance, student);
    }

    pub(super) fn run_briefly(&mut self) {
        let moment = TimeDelta::milliseconds(self.random.i64(0..400));
        self.run_until(self.world.now() + moment);
    }

    /// Runs for `time`, and returns the calls that ended. Each instance gets one maintenance pass
    /// and one new link every second.
    pub(super) fn run_steadily(&mut self, time: TimeDelta) -> Vec<Ended> {
        let (end, mut ended) = (self.world.now() + time, Vec::new());
        let pause = seconds(1) / i32::try_from(2 * self.instances.len()).unwrap();
        while self.world.now() < end {
            for instance in 0..self.instances.len() {
                self.send(instance, None);
                ended.extend(self.run_until(self.world.now() + pause));
                let student = self.new_link();
                self.send(instance, Some(student));
                ended.extend(self.run_until(self.world.now() + pause));
            }
        }
        ended
    }

    pub(super) fn finish_all(&mut self) {
        while let Some(last) = self.running.iter().map(|call| call.next_step_at).max() {
            self.run_until(last);
        }
    }

    /// Runs one call to its end: a redeem of the student's link, or a maintenance pass for `None`.
    pub(super) fn call(&mut self, instance: usize, student: Option<usize>) {
        self.send(instance, student);
        self.finish_all();
    }

    /// Makes a link with the given date, and returns its student.
    pub(super) fn link_dated(&mut self, dated: DateTime<Utc>, long_lifetime: Option<u64>) -> usize {
        self.links.push(Link {
            dated,
            long_lifetime,
        });
        self.links.len() - 1
    }

    fn new_link(&mut self) -> usize {
        let long_lifetime = self.long_lifetime.filter(|_| self.random.bool());
        self.link_dated(self.world.now() + self.school_ahead, long_lifetime)
    }

    fn nearly_expired_link(&mut self, instance: usize) -> usize {
        let lifetime = self.long_lifetime.unwrap_or(short_lifetime_on(instance));
        let age = seconds(lifetime.cast_signed() - self.random.i64(1..6));
        let own_time = self.world.now() + self.world.state().ahead[instance];
        self.link_dated(own_time - age, self.long_lifetime)
    }

    /// Starts a redeem of the student's link, or a maintenance pass for `None`. Does nothing if the
    /// instance would reject the link as too old.
    fn send(&mut self, instance: usize, student: Option<usize>) {
        let key = student.map(|id| {
            let Link {
                dated,
                long_lifetime,
            } = self.links[id];
            let lifetime = long_lifetime.unwrap_or(short_lifetime_on(instance));
            sign_on(id, dated, lifetime).replay_key()
        });
        let own_time = self.world.now() + self.world.state().ahead[instance];
        let call = match &key {
            Some(key) if own_time > key.link_expires_at() => return,
            Some(key) => self.instances[instance].begin(key).map(Some),
            None => self.instances[instance].begin_maintenance().map(|_| None),
        };
        let log = self.oracle.begin(instance, key, &self.world.state());
        self.step(Running {
            call,
            log,
            next_step_at: self.world.now(),
        });
    }

    /// Runs every step that is due by `end`, in order of time, and returns the calls that ended.
    fn run_until(&mut self, end: DateTime<Utc>) -> Vec<Ended> {
        let mut ended = Vec::new();
        while let Some(index) = self.first_due(end) {
            let running = self.running.swap_remove(index);
            self.world.wait(running.next_step_at - self.world.now());
            ended.extend(self.step(running));
        }
        self.world.wait(end - self.world.now());
        ended
    }

    fn first_due(&self, end: DateTime<Utc>) -> Option<usize> {
        let due = |index: &usize| self.running[*index].next_step_at;
        let first = (0..self.running.len()).min_by_key(due);
        first.filter(|index| due(index) <= end)
    }

    /// Advances a call by one step. Unless the call ends or is dropped, schedules its next step.
    fn step(&mut self, mut running: Running) -> Option<Ended> {
        let network_fails = self.draw_network_fault();
        self.world.state().fails_once = network_fails;
        let outcome = running.call.step();
        self.world.state().fails_once = false;
        self.oracle
            .note_step(&mut running.log, &mut self.world.state(), network_fails);

        let Some(outcome) = outcome else {
            let max_ms = if self.draw_network_fault() {
                MAX_STEP_TIME.num_milliseconds()
            } else {
                self.max_delay_ms
            };
            running.next_step_at += TimeDelta::milliseconds(self.random.i64(0..max_ms));
            let is_dropped = self.draw_network_fault();
            if !is_dropped {
                self.running.push(running);
            }
            return None;
        };
        let CallLog { instance, key, .. } = &running.log;
        let ended = Ended {
            instance: *instance,
            link_dated: key.as_ref().map(crate::ReplayKey::issued_at),
            outcome,
        };
        if let Ok(answer) = ended.outcome {
            self.oracle.judge(&running.log, answer);
        }
        Some(ended)
    }

    /// Returns `true` once in 60 calls, until the network is made reliable.
    fn draw_network_fault(&mut self) -> bool {
        !self.is_reliable && self.random.u8(0..60) == 0
    }
}

fn short_lifetime_on(instance: usize) -> u64 {
    SHORT_LIFETIMES[instance % SHORT_LIFETIMES.len()]
}
