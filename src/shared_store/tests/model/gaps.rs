//! One fixed history for each gap, so that every case that the oracle forgives is sure to be
//! tested.

use chrono::TimeDelta;

use super::{
    super::world::{Data, seconds},
    faults::change_data,
    oracle::Gap,
    traffic::Traffic,
};

/// Three instances with correct clocks, which have run for a minute.
fn running() -> Traffic {
    let mut traffic = Traffic::without_faults(3);
    maintain_all(&mut traffic);
    traffic.world.wait(seconds(60));
    traffic
}

fn maintain_all(traffic: &mut Traffic) {
    for instance in 0..3 {
        traffic.call(instance, None);
    }
}

/// Redeems a new link that is dated `ahead` from now, and returns its student.
fn use_link(traffic: &mut Traffic, instance: usize, ahead: TimeDelta) -> usize {
    let student = traffic.link_dated(traffic.world.now() + ahead, None);
    traffic.call(instance, Some(student));
    student
}

fn flush(traffic: &mut Traffic) {
    change_data(traffic, |data| *data = Data::default());
}

/// Returns a history in which a link is accepted twice because of `gap`.
fn history_of(gap: Gap) -> Traffic {
    let mut traffic = running();
    let used;
    match gap {
        Gap::FutureDated => {
            used = use_link(&mut traffic, 0, seconds(30));
            flush(&mut traffic);
            traffic.restart(0);
            maintain_all(&mut traffic);
        }
        Gap::ClockSetBack => {
            traffic.set_instance_clock(0, seconds(30));
            traffic.set_server_clock(seconds(30));
            used = use_link(&mut traffic, 0, seconds(30));
            traffic.set_server_clock(seconds(0));
            traffic.set_instance_clock(0, seconds(0));
            flush(&mut traffic);
            maintain_all(&mut traffic);
        }
        Gap::UnseenClockJump => {
            used = use_link(&mut traffic, 0, seconds(0));
            let before = traffic.world.state().data.clone();
            traffic.world.state().shift_all_clocks(TimeDelta::days(1));
            traffic.oracle.note_jump();
            traffic.call(0, None);
            traffic.restart(0);
            traffic.world.state().shift_all_clocks(TimeDelta::days(-1));
            traffic
                .oracle
                .note_corrected_jump(&before, &traffic.world.state());
            maintain_all(&mut traffic);
        }
        Gap::MarkerStays => {
            used = use_link(&mut traffic, 0, seconds(0));
            change_data(&mut traffic, |data| data.records.clear());
        }
        Gap::OlderMarker => {
            let backup = traffic.world.state().data.clone();
            flush(&mut traffic);
            maintain_all(&mut traffic);
            traffic.world.wait(seconds(2));
            used = use_link(&mut traffic, 0, seconds(0));
            change_data(&mut traffic, |data| *data = backup);
            traffic.restart(1);
        }
        Gap::SameDate => {
            traffic.set_instance_clock(0, seconds(10));
            flush(&mut traffic);
            maintain_all(&mut traffic);
            traffic.world.wait(seconds(10));
            used = use_link(&mut traffic, 2, seconds(0));
            flush(&mut traffic);
            traffic.call(2, None);
        }
    }
    traffic.call(1, Some(used));
    traffic
}

#[test]
fn each_gap_can_happen() {
    for gap in Gap::ALL {
        assert_eq!(history_of(gap).oracle.gaps_met, [gap]);
    }
}

#[test]
fn the_manual_lists_the_gaps_that_the_oracle_forgives() {
    let manual = include_str!("../../../../docs/single-use.md");
    let (_, section) = manual.split_once("### Gaps").unwrap();
    let section = section.lines().take_while(|line| !line.starts_with('#'));
    let listed: Vec<_> = section
        .filter_map(|line| line.strip_prefix("- **")?.split("**").next())
        .collect();
    // The model has no memory stores, so tests/suite/in_memory.rs shows the first gap.
    assert_eq!(listed[0], "Two memory stores were alive at once.");
    assert_eq!(listed[1..], Gap::ALL.map(Gap::heading));
}
