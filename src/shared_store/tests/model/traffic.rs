//! The instances of one history, and their calls, each of which takes time.

use std::mem;

use chrono::{DateTime, TimeDelta, Utc};
use fastrand::Rng;

use super::{
    super::{
        super::{error::SharedStoreError, rule::Answer},
        world::{Call, Expiry, Instance, World, seconds, sign_on},
    },
    oracle::{Oracle, Request},
    witness::MOST_APART,
};

/// The instances may differ on any lifetime that settings allow.
const SHORT_LIFETIMES: [u64; 3] = [300, 3000, 14_400];
const LONG_LIFETIMES: [u64; 3] = [14_400, 28_800, 86_400];
/// The most that a request or a reply takes.
pub(super) const LONGEST_STEP: TimeDelta = TimeDelta::seconds(3);

pub(super) struct Traffic {
    pub(super) random: Rng,
    pub(super) world: World,
    pub(super) oracle: Oracle,
    /// The server's clock and the schools' lie within this. So do the instances', unless they stray.
    pub(super) clock_range: TimeDelta,
    /// Whether requests no longer stall, fail or get dropped.
    pub(super) is_reliable: bool,
    /// Faults are this many times rarer than usual.
    pub(super) calm: u32,
    /// Whether instances' clocks are often at the limit, or past it.
    clocks_stray: bool,
    school_ahead: TimeDelta,
    /// That of a second school, if there is one. Half of all links are its.
    long_lifetime: Option<u64>,
    most_delay_ms: i64,
    instances: Vec<Instance>,
    running: Vec<Running>,
    /// By student.
    links: Vec<Link>,
}

#[derive(Clone, Copy)]
struct Link {
    dated: DateTime<Utc>,
    long_lifetime: Option<u64>,
}

struct Running {
    /// It gives `None` if it tends.
    call: Call<Option<Answer>>,
    request: Request,
    next_step_at: DateTime<Utc>,
}

pub(super) struct Ended {
    pub(super) instance: usize,
    pub(super) link_dated: Option<DateTime<Utc>>,
    pub(super) outcome: Result<Option<Answer>, SharedStoreError>,
}

impl Traffic {
    /// Right clocks, no delay and no mishap.
    pub(super) fn orderly(instances: usize) -> Self {
        let mut traffic = Self::with(0, instances);
        traffic.note_the_clocks();
        traffic
    }

    pub(super) fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let count = random.choice([1, 2, 2, 3, 3, 5, 12, 20]).unwrap();
        let mut traffic = Self {
            clock_range: seconds(random.choice([0, 0, 4, 4, 20, 115, 299]).unwrap()),
            is_reliable: false,
            calm: random.choice([1, 1, 3]).unwrap(),
            long_lifetime: random
                .choice(LONG_LIFETIMES)
                .filter(|_| random.u8(0..4) != 0),
            most_delay_ms: random.choice([2, 100, 100, 400]).unwrap(),
            ..Self::with(seed, count)
        };
        // Further from the schools, an instance would find every link too old.
        traffic.clocks_stray = random.u8(0..4) == 0 && traffic.clock_range < MOST_APART;
        traffic.school_ahead = traffic.any_clock_error();
        traffic.world.state().server_ahead = traffic.any_clock_error();
        for number in 0..count {
            traffic.world.state().ahead[number] = traffic.an_instances_clock_error();
        }
        if random.bool() {
            traffic.world.state().expiry = Expiry::BySweep;
        }
        traffic.note_the_clocks();
        // Only under an old marker can a link work in its last seconds.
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
            calm: 1,
            clocks_stray: false,
            school_ahead: TimeDelta::zero(),
            long_lifetime: None,
            most_delay_ms: 1,
            instances: (0..instances).map(|number| world.start(number)).collect(),
            running: Vec::new(),
            links: Vec::new(),
            world,
        }
    }

    pub(super) fn instances(&self) -> usize {
        self.instances.len()
    }

    fn any_clock_error(&mut self) -> TimeDelta {
        let most = self.clock_range.num_milliseconds() / 2;
        TimeDelta::milliseconds(self.random.i64(-most..=most))
    }

    fn an_instances_clock_error(&mut self) -> TimeDelta {
        if !self.clocks_stray || self.random.bool() {
            return self.any_clock_error();
        }
        let apart = self
            .random
            .choice([100, 119, 119, 120, 124, 330, 20_000])
            .unwrap();
        let sign = self.random.choice([-1, 1]).unwrap();
        self.world.state().server_ahead + seconds(apart * sign)
    }

    pub(super) fn set_a_clock(&mut self) {
        let number = self.random.usize(0..=self.instances.len());
        if number < self.instances.len() {
            let error = self.an_instances_clock_error();
            return self.set_the_clock_of(number, error);
        }
        let error = self.any_clock_error();
        self.set_the_servers_clock(error);
    }

    /// Only those that may be refused, and only so far that they pass.
    pub(super) fn mend_the_clocks(&mut self) {
        let (server, most) = (self.world.state().server_ahead, MOST_APART - seconds(1));
        for instance in 0..self.instances.len() {
            let ahead = self.world.state().ahead[instance];
            self.set_the_clock_of(instance, ahead.clamp(server - most, server + most));
        }
    }

    pub(super) fn are_all_ready(&self) -> bool {
        self.instances.iter().all(Instance::is_ready)
    }

    pub(super) fn set_the_servers_clock(&mut self, ahead: TimeDelta) {
        if mem::replace(&mut self.world.state().server_ahead, ahead) > ahead {
            self.oracle.note_a_clock_set_back();
        }
        self.note_the_clocks();
    }

    pub(super) fn set_the_clock_of(&mut self, instance: usize, ahead: TimeDelta) {
        self.world.state().ahead[instance] = ahead;
        self.note_the_clocks();
    }

    fn note_the_clocks(&mut self) {
        self.oracle
            .note_the_clocks(&self.world.state(), self.instances.len());
    }

    pub(super) fn restart(&mut self, number: usize) {
        self.running.retain(|call| call.request.instance != number);
        self.instances[number] = self.world.start(number);
        self.oracle.note_a_restart(number);
    }

    /// A new link, a replay or a `tend`, on any instance.
    pub(super) fn send_something(&mut self) {
        let instance = self.random.usize(0..self.instances.len());
        let links = self.links.len();
        let student = match self.random.u8(0..11) {
            0..3 => Some(self.new_link()),
            3..7 => self.random.choice(links.saturating_sub(6)..links),
            7 => self.random.choice(0..links),
            8 => Some(self.link_in_its_last_seconds(instance)),
            _ => None,
        };
        self.send(instance, student);
    }

    pub(super) fn run_for_a_moment(&mut self) {
        let moment = TimeDelta::milliseconds(self.random.i64(0..400));
        self.run_until(self.world.now() + moment);
    }

    /// Each instance tends once a second, and gets a new link once a second.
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

    /// One call, from start to end.
    pub(super) fn call(&mut self, instance: usize, student: Option<usize>) {
        self.send(instance, student);
        self.finish_all();
    }

    /// Gives its student.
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

    fn link_in_its_last_seconds(&mut self, instance: usize) -> usize {
        let lifetime = self.long_lifetime.unwrap_or(short_lifetime_on(instance));
        let age = seconds(lifetime.cast_signed() - self.random.i64(1..6));
        let own_time = self.world.now() + self.world.state().ahead[instance];
        self.link_dated(own_time - age, self.long_lifetime)
    }

    /// With no student, it tends.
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
            None => self.instances[instance].begin_tending().map(|_| None),
        };
        let request = self.oracle.begin(instance, key, &self.world.state());
        self.step(Running {
            call,
            request,
            next_step_at: self.world.now(),
        });
    }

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

    fn step(&mut self, mut running: Running) -> Option<Ended> {
        let goes_astray = self.by_mishap();
        self.world.state().fails_once = goes_astray;
        let outcome = running.call.step();
        self.world.state().fails_once = false;
        self.oracle
            .note_a_step(&mut running.request, &mut self.world.state(), goes_astray);

        let Some(outcome) = outcome else {
            let most_ms = if self.by_mishap() {
                LONGEST_STEP.num_milliseconds()
            } else {
                self.most_delay_ms
            };
            running.next_step_at += TimeDelta::milliseconds(self.random.i64(0..most_ms));
            let is_dropped = self.by_mishap();
            if !is_dropped {
                self.running.push(running);
            }
            return None;
        };
        let Request { instance, key, .. } = &running.request;
        let ended = Ended {
            instance: *instance,
            link_dated: key.as_ref().map(crate::ReplayKey::issued_at),
            outcome,
        };
        if let Ok(answer) = ended.outcome {
            self.oracle.judge(&running.request, answer);
        }
        Some(ended)
    }

    fn by_mishap(&mut self) -> bool {
        !self.is_reliable && self.random.u8(0..60) == 0
    }
}

fn short_lifetime_on(instance: usize) -> u64 {
    SHORT_LIFETIMES[instance % SHORT_LIFETIMES.len()]
}
