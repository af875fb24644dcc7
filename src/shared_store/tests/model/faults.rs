//! The faults that a history injects into the server, the instances and the clocks.

use chrono::{SubsecRound, TimeDelta};

use super::{
    super::world::{Data, seconds},
    traffic::Traffic,
};

#[derive(Default)]
pub(super) struct Faults {
    backup: Data,
    /// The records that a running `DELETE` saw when it began. It removes only these when it
    /// commits.
    being_deleted: Vec<String>,
}

impl Faults {
    /// Injects one random fault, or more often does nothing.
    pub(super) fn maybe_inject(&mut self, traffic: &mut Traffic) {
        match traffic.random.u32(0..400 * traffic.fault_rarity) {
            // A crash, a failover or a flush.
            0..3 => change_data(traffic, |data| *data = Data::default()),
            3..5 => self.backup = traffic.world.state().data.clone(),
            // A return to an earlier server that kept running.
            5 => change_data(traffic, |data| *data = self.backup.clone()),
            // A restore. It needs a restart, which invalidates the marker.
            6 => change_data(traffic, |data| {
                *data = Data {
                    marker: None,
                    ..self.backup.clone()
                }
            }),
            7 => move_to_another_server(traffic),
            // A `DELETE` begins: of every record, of the oldest ones, or of a random selection.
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
            16..66 => self.commit_delete(traffic),
            66..68 => {
                let number = traffic.random.usize(0..traffic.instances());
                traffic.restart(number);
            }
            68 => traffic.change_random_clock(),
            69 => {
                let hours = traffic.random.choice([1, 4, 5, 25]).unwrap();
                pause(traffic, TimeDelta::hours(hours));
            }
            // A user's own clean-up of expired rows.
            70..80 => {
                let now = traffic.world.now() + traffic.world.state().server_ahead;
                change_data(traffic, |data| data.clean_up(now));
            }
            // An event that invalidates the marker but loses no record, such as `VACUUM FULL`.
            80 => change_data(traffic, |data| data.marker = None),
            81..85 => restore_recent_backup(traffic),
            85 => jump_ahead_and_back(traffic),
            _ => {}
        }
    }

    pub(super) fn commit_delete(&mut self, traffic: &mut Traffic) {
        if self.being_deleted.is_empty() {
            return;
        }
        change_data(traffic, |data| {
            for key in self.being_deleted.drain(..) {
                data.records.remove(&key);
            }
        });
    }
}

/// Finishes all calls, and lets a random time of up to `longest` pass without traffic.
fn pause(traffic: &mut Traffic, longest: TimeDelta) {
    traffic.finish_all();
    let milliseconds = traffic.random.i64(0..=longest.num_milliseconds());
    traffic.world.wait(TimeDelta::milliseconds(milliseconds));
}

/// The server and the instances share a clock, which is far ahead for a few seconds. Traffic goes
/// on, and meanwhile an instance may restart or the server may be flushed.
fn jump_ahead_and_back(traffic: &mut Traffic) {
    let jump = TimeDelta::minutes(traffic.random.choice([20, 255, 1440]).unwrap());
    let before = traffic.world.state().data.clone();
    traffic.world.state().shift_all_clocks(jump);
    traffic.oracle.note_jump();
    for _ in 0..traffic.random.u8(0..20) {
        match traffic.random.u8(0..60) {
            0 => change_data(traffic, |data| *data = Data::default()),
            1 => {
                let number = traffic.random.usize(0..traffic.instances());
                traffic.restart(number);
            }
            _ => traffic.send_random_call(),
        }
        traffic.run_briefly();
    }
    let mut state = traffic.world.state();
    state.shift_all_clocks(-jump);
    traffic.oracle.note_corrected_jump(&before, &state);
}

/// Removes the newest few records, and leaves the marker. A pause comes first, so that some records
/// may already have expired.
fn restore_recent_backup(traffic: &mut Traffic) {
    let longest = traffic.random.choice([0, 10, 10, 28_800]).unwrap();
    pause(traffic, seconds(longest));
    let (keys, count) = (oldest_first(traffic), traffic.random.usize(1..8));
    change_data(traffic, |data| {
        for key in keys.iter().rev().take(count) {
            data.records.remove(key);
        }
    });
}

/// Switches to a server that has no records, and a marker of its own from the last minute.
fn move_to_another_server(traffic: &mut Traffic) {
    let dated = traffic.world.now() - seconds(traffic.random.i64(0..60));
    change_data(traffic, |data| {
        data.records.clear();
        data.marker = Some(dated.trunc_subsecs(0));
    });
}

/// Returns the keys of all records, in the order in which they were added.
fn oldest_first(traffic: &Traffic) -> Vec<String> {
    let state = traffic.world.state();
    let mut records: Vec<_> = state.data.records.iter().collect();
    records.sort_by_key(|(_, row)| row.number);
    records.into_iter().map(|(key, _)| key.clone()).collect()
}

/// Edits the server's data, and tells the oracle which records were lost.
pub(super) fn change_data(traffic: &mut Traffic, edit: impl FnOnce(&mut Data)) {
    let mut state = traffic.world.state();
    let before = state.data.clone();
    edit(&mut state.data);
    traffic.oracle.note_data_loss(&before, &state);
}
