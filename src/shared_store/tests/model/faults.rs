//! What can happen to the server, the instances and the clocks.

use chrono::{SubsecRound, TimeDelta};

use super::{
    super::world::{Data, seconds},
    traffic::Traffic,
};

#[derive(Default)]
pub(super) struct Faults {
    backup: Data,
    /// What a `DELETE` saw when it began. It takes only those when it commits.
    being_deleted: Vec<String>,
}

impl Faults {
    pub(super) fn maybe_strike(&mut self, traffic: &mut Traffic) {
        match traffic.random.u32(0..400 * traffic.calm) {
            // A crash, a failover or a flush.
            0..3 => change(traffic, |data| *data = Data::default()),
            3..5 => self.backup = traffic.world.state().data.clone(),
            // A return to an earlier server that kept running.
            5 => change(traffic, |data| *data = self.backup.clone()),
            // A restore, which takes a restart.
            6 => change(traffic, |data| {
                *data = Data {
                    marker: None,
                    ..self.backup.clone()
                }
            }),
            7 => move_to_another_server(traffic),
            8..12 => self.being_deleted = oldest_first(traffic),
            12..15 => {
                self.being_deleted = oldest_first(traffic);
                let count = traffic.random.usize(0..=self.being_deleted.len());
                self.being_deleted.truncate(count);
            }
            15 => {
                self.being_deleted = oldest_first(traffic);
                self.being_deleted.retain(|_| traffic.random.bool());
            }
            16..66 => self.commit_the_delete(traffic),
            66..68 => {
                let number = traffic.random.usize(0..traffic.instances());
                traffic.restart(number);
            }
            68 => traffic.set_a_clock(),
            69 => {
                let hours = traffic.random.choice([1, 4, 5, 25]).unwrap();
                pause(traffic, TimeDelta::hours(hours));
            }
            70..80 => {
                let now = traffic.world.now() + traffic.world.state().server_ahead;
                change(traffic, |data| data.clean_up(now));
            }
            // A harmless event, such as `VACUUM FULL`.
            80 => change(traffic, |data| data.marker = None),
            81..85 => restore_a_recent_backup(traffic),
            85 => jump_ahead_and_back(traffic),
            _ => {}
        }
    }

    pub(super) fn commit_the_delete(&mut self, traffic: &mut Traffic) {
        if self.being_deleted.is_empty() {
            return;
        }
        change(traffic, |data| {
            for key in self.being_deleted.drain(..) {
                data.records.remove(&key);
            }
        });
    }
}

fn pause(traffic: &mut Traffic, longest: TimeDelta) {
    traffic.finish_all();
    let milliseconds = traffic.random.i64(0..=longest.num_milliseconds());
    traffic.world.wait(TimeDelta::milliseconds(milliseconds));
}

/// The server and the instances share a clock, which is far ahead for a few seconds. Traffic goes on,
/// and meanwhile an instance may restart or the server may be flushed.
fn jump_ahead_and_back(traffic: &mut Traffic) {
    let jump = TimeDelta::minutes(traffic.random.choice([20, 255, 1440]).unwrap());
    let before = traffic.world.state().data.clone();
    traffic.world.state().shift_all_clocks(jump);
    traffic.oracle.note_jump();
    for _ in 0..traffic.random.u8(0..20) {
        match traffic.random.u8(0..60) {
            0 => change(traffic, |data| *data = Data::default()),
            1 => {
                let number = traffic.random.usize(0..traffic.instances());
                traffic.restart(number);
            }
            _ => traffic.send_something(),
        }
        traffic.run_for_a_moment();
    }
    let mut state = traffic.world.state();
    state.shift_all_clocks(-jump);
    traffic.oracle.note_corrected_jump(&before, &state);
}

/// Some records may expire before it, as the last links were used a while ago.
fn restore_a_recent_backup(traffic: &mut Traffic) {
    let longest = traffic.random.choice([0, 10, 10, 28_800]).unwrap();
    pause(traffic, seconds(longest));
    let (keys, count) = (oldest_first(traffic), traffic.random.usize(1..8));
    change(traffic, |data| {
        for key in keys.iter().rev().take(count) {
            data.records.remove(key);
        }
    });
}

/// That one has no records, and a marker of its own from the last minute.
fn move_to_another_server(traffic: &mut Traffic) {
    let dated = traffic.world.now() - seconds(traffic.random.i64(0..60));
    change(traffic, |data| {
        data.records.clear();
        data.marker = Some(dated.trunc_subsecs(0));
    });
}

fn oldest_first(traffic: &Traffic) -> Vec<String> {
    let state = traffic.world.state();
    let mut records: Vec<_> = state.data.records.iter().collect();
    records.sort_by_key(|(_, row)| row.number);
    records.into_iter().map(|(key, _)| key.clone()).collect()
}

pub(super) fn change(traffic: &mut Traffic, edit: impl FnOnce(&mut Data)) {
    let mut state = traffic.world.state();
    let before = state.data.clone();
    edit(&mut state.data);
    traffic.oracle.note_a_loss(&before, &state);
}
