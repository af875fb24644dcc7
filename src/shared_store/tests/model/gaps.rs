//! One history for each gap, so that the oracle's words for it are surely tried.

use chrono::TimeDelta;

use super::{
    super::world::{Data, seconds},
    faults::change,
    oracle::Gap,
    traffic::Traffic,
};

/// Three instances with right clocks, which have run for a minute.
fn running() -> Traffic {
    let mut traffic = Traffic::orderly(3);
    all_tend(&mut traffic);
    traffic.world.wait(seconds(60));
    traffic
}

fn all_tend(traffic: &mut Traffic) {
    for instance in 0..3 {
        traffic.call(instance, None);
    }
}

fn use_a_link(traffic: &mut Traffic, instance: usize, ahead: TimeDelta) -> usize {
    let student = traffic.link_dated(traffic.world.now() + ahead, None);
    traffic.call(instance, Some(student));
    student
}

fn flush(traffic: &mut Traffic) {
    change(traffic, |data| *data = Data::default());
}

fn history_of(gap: Gap) -> Traffic {
    let mut traffic = running();
    let used;
    match gap {
        Gap::FastSchool => {
            used = use_a_link(&mut traffic, 0, seconds(30));
            flush(&mut traffic);
            traffic.restart(0);
            all_tend(&mut traffic);
        }
        Gap::ClockSetBack => {
            traffic.set_the_clock_of(0, seconds(30));
            traffic.set_the_servers_clock(seconds(30));
            used = use_a_link(&mut traffic, 0, seconds(30));
            traffic.set_the_servers_clock(seconds(0));
            traffic.set_the_clock_of(0, seconds(0));
            flush(&mut traffic);
            all_tend(&mut traffic);
        }
        Gap::UnseenClockJump => {
            used = use_a_link(&mut traffic, 0, seconds(0));
            let before = traffic.world.state().data.clone();
            traffic.world.state().shift_all_clocks(TimeDelta::days(1));
            traffic.oracle.note_jump();
            traffic.call(0, None);
            traffic.restart(0);
            traffic.world.state().shift_all_clocks(TimeDelta::days(-1));
            traffic
                .oracle
                .note_corrected_jump(&before, &traffic.world.state());
            all_tend(&mut traffic);
        }
        Gap::MarkerStays => {
            used = use_a_link(&mut traffic, 0, seconds(0));
            change(&mut traffic, |data| data.records.clear());
        }
        Gap::OlderMarker => {
            let backup = traffic.world.state().data.clone();
            flush(&mut traffic);
            all_tend(&mut traffic);
            traffic.world.wait(seconds(2));
            used = use_a_link(&mut traffic, 0, seconds(0));
            change(&mut traffic, |data| *data = backup);
            traffic.restart(1);
        }
        Gap::SameDate => {
            traffic.set_the_clock_of(0, seconds(10));
            flush(&mut traffic);
            all_tend(&mut traffic);
            traffic.world.wait(seconds(10));
            used = use_a_link(&mut traffic, 2, seconds(0));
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
    assert_eq!(listed, Gap::ALL.map(Gap::heading));
}
