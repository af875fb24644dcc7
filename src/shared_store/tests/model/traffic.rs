//! The instances of one history, and their calls, each of which takes time.

use chrono::{DateTime, TimeDelta, Utc};
use fastrand::Rng;

use super::{
    super::{
        super::{error::SharedStoreError, rule::Answer},
        world::{Call, Instance, World, seconds, sign_on},
    },
    oracle::{Oracle, Request},
};

/// The instances differ on the school's lifetime.
const LIFETIMES: [u64; 3] = [300, 1200, 3000];

pub(super) struct Traffic {
    pub(super) random: Rng,
    pub(super) world: World,
    pub(super) oracle: Oracle,
    /// No two clocks differ by more than this.
    pub(super) clock_range: TimeDelta,
    /// Whether requests no longer stall, fail or get dropped.
    pub(super) is_reliable: bool,
    school_ahead: TimeDelta,
    most_delay_ms: i64,
    instances: Vec<Instance>,
    running: Vec<Running>,
    /// By student.
    link_dates: Vec<DateTime<Utc>>,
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
    pub(super) fn new(seed: u64) -> Self {
        let (world, mut random) = (World::new(), Rng::with_seed(seed));
        let count = random.choice([1, 2, 2, 3, 3, 5, 12, 20]).unwrap();
        let mut traffic = Self {
            oracle: Oracle::new(seed),
            clock_range: seconds(random.choice([0, 4, 4, 20, 299]).unwrap()),
            is_reliable: false,
            school_ahead: TimeDelta::zero(),
            most_delay_ms: random.choice([2, 100, 100, 400]).unwrap(),
            instances: (0..count).map(|number| world.start(number)).collect(),
            running: Vec::new(),
            link_dates: Vec::new(),
            random,
            world,
        };
        traffic.school_ahead = traffic.any_clock_error();
        traffic.world.state().server_ahead = traffic.any_clock_error();
        for number in 0..count {
            traffic.world.state().ahead[number] = traffic.any_clock_error();
        }
        traffic
            .oracle
            .note_the_clocks(&traffic.world.state(), count);
        traffic
    }

    fn any_clock_error(&mut self) -> TimeDelta {
        let most = self.clock_range.num_milliseconds() / 2;
        TimeDelta::milliseconds(self.random.i64(-most..=most))
    }

    pub(super) fn set_a_clock(&mut self) {
        let (error, count) = (self.any_clock_error(), self.instances.len());
        let mut state = self.world.state();
        match self.random.usize(0..=count) {
            number if number < count => state.ahead[number] = error,
            _ => state.server_ahead = error,
        }
        self.oracle.note_the_clocks(&state, count);
    }

    pub(super) fn restart_an_instance(&mut self) {
        let number = self.random.usize(0..self.instances.len());
        self.running.retain(|call| call.request.instance != number);
        self.instances[number] = self.world.start(number);
        self.oracle.note_a_restart(number);
    }

    /// A new link, a replay or a `tend`, on any instance.
    pub(super) fn send_something(&mut self) {
        let instance = self.random.usize(0..self.instances.len());
        let links = self.link_dates.len();
        let student = match self.random.u8(0..10) {
            0..3 => Some(self.new_link()),
            3..7 => self.random.choice(links.saturating_sub(6)..links),
            7 => self.random.choice(0..links),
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

    fn new_link(&mut self) -> usize {
        self.link_dates.push(self.world.now() + self.school_ahead);
        self.link_dates.len() - 1
    }

    /// With no student, it tends.
    fn send(&mut self, instance: usize, student: Option<usize>) {
        let lifetime = LIFETIMES[instance % LIFETIMES.len()];
        let key = student.map(|id| sign_on(id, self.link_dates[id], lifetime).replay_key());
        let own_time = self.world.now() + self.world.state().ahead[instance];
        let call = match &key {
            Some(key) if own_time > key.keep_until() => return,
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
        self.world.state().fails_once = self.by_mishap();
        let outcome = running.call.step();
        self.world.state().fails_once = false;
        self.oracle
            .note_a_step(&mut running.request, &mut self.world.state());

        let Some(outcome) = outcome else {
            let most_ms = if self.by_mishap() {
                3000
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
