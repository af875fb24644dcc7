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
        match traffic.random.u32(0..400) {
            // A crash, a failover or a flush.
            0..3 => change(traffic, |data| *data = Data::default()),
            3..5 => self.backup = traffic.world.state().data.clone(),
            5..7 => change(traffic, |data| *data = self.backup.clone()),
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
            66..68 => traffic.restart_an_instance(),
            68 => traffic.set_a_clock(),
            69 => {
                traffic.finish_all();
                let pause = TimeDelta::milliseconds(traffic.random.i64(0..3_600_000));
                traffic.world.wait(pause);
            }
            70..80 => traffic.world.state().clean_up(),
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

fn change(traffic: &mut Traffic, edit: impl FnOnce(&mut Data)) {
    let mut state = traffic.world.state();
    let before = state.data.clone();
    edit(&mut state.data);
    traffic.oracle.note_a_loss(&before, &state);
}
