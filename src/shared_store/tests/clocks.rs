//! One history for each thing that the rule promises about wrong clocks.

use chrono::TimeDelta;

use super::{
    super::rule::Answer::{FirstUse, Forgotten},
    world::{Data, World, link, next_second, running, seconds},
};

#[test]
fn a_slow_instance_refuses_a_link_from_before_the_loss() {
    for (slow_by, is_new) in [(8, false), (8, true), (300, true)] {
        let (world, [first, second], used) = running();
        world.state().ahead[1] = seconds(-slow_by);
        world.state().data = Data::default();
        first.tend();
        world.wait(seconds(3));
        let slow = if is_new { world.start(1) } else { second };
        assert_eq!(slow.answer(&used), Forgotten);
        assert_eq!(slow.answer(&link(&world, 1, 0)), FirstUse);
    }
}

#[test]
fn a_slow_server_dates_no_marker_too_early_even_for_a_delayed_write() {
    let (world, [first, second], _) = running();
    world.state().server_ahead = seconds(-100);
    world.state().data = Data::default();
    let delayed = first.begin_tending().after_steps(3);
    second.tend();
    world.wait(seconds(10));
    let used = link(&world, 1, 0);
    assert_eq!(second.answer(&used), FirstUse);
    world.state().data = Data::default();
    delayed.finish().unwrap();
    assert_eq!(world.start(2).answer(&used), Forgotten);
}

#[test]
fn a_late_write_leaves_a_later_marker_alone() {
    let (world, [first, second], _) = running();
    world.state().ahead[1] = seconds(4);
    world.state().data = Data::default();
    let late = first.begin_tending().after_steps(3);
    let since = second.tend();
    assert_eq!(late.finish().unwrap(), next_second(&world));
    assert_eq!(world.state().data.marker, Some(since));
}

#[test]
fn a_fast_server_delays_new_links_by_as_much_but_by_five_minutes_at_most() {
    for (ahead, delay) in [(20, 20), (300, 300), (301, 0), (3600, 0)] {
        let world = World::new();
        world.state().server_ahead = seconds(ahead);
        assert_eq!(world.start(0).tend(), next_second(&world) + seconds(delay));
    }
}

#[test]
fn an_instance_that_is_an_hour_fast_locks_no_other_out() {
    let (world, [instance, fast], used) = running();
    world.state().ahead[1] = seconds(3600);
    for round in 0..3 {
        fast.tend();
        world.state().data = Data::default();
        for _ in 0..3 {
            instance.tend();
            fast.tend();
            world.wait(seconds(1));
        }
        assert_eq!(instance.answer(&link(&world, round + 1, -1)), FirstUse);
        assert_eq!(instance.answer(&used), Forgotten);
    }
}

#[test]
fn an_instance_whose_fast_clock_is_corrected_takes_new_links_from_the_next_second() {
    let world = World::new();
    world.state().ahead[0] = seconds(3600);
    let instance = world.start(0);
    instance.tend();
    world.wait(seconds(10));
    world.state().ahead[0] = TimeDelta::zero();
    assert_eq!(instance.tend(), next_second(&world));
    world.wait(seconds(1));
    assert_eq!(instance.answer(&link(&world, 1, 0)), FirstUse);
}

#[test]
fn an_instance_that_starts_an_hour_slow_refuses_an_older_link_once_it_is_corrected() {
    let (world, [first, _], used) = running();
    world.state().data = Data::default();
    first.tend();
    world.state().ahead[2] = seconds(-3600);
    let booted = world.start(2);
    booted.tend();
    world.state().ahead[2] = TimeDelta::zero();
    assert_eq!(booted.answer(&used), Forgotten);
}

#[test]
fn a_server_that_does_not_tell_its_time_goes_by_the_instances() {
    let (world, [first, second], used) = running();
    world.state().tells_its_time = false;
    world.state().data = Data::default();
    assert_eq!(first.tend(), next_second(&world));
    world.wait(seconds(1));
    let answers = [&used, &link(&world, 1, 0)].map(|key| second.answer(key));
    assert_eq!(answers, [Forgotten, FirstUse]);
}

#[test]
fn such_a_server_gets_no_marker_that_is_dated_from_an_earlier_loss() {
    let (world, [first, second], _) = running();
    world.state().tells_its_time = false;
    world.state().data = Data::default();
    drop(first.begin_tending().after_steps(3));
    second.tend();
    world.wait(seconds(10));
    let used = link(&world, 1, 0);
    assert_eq!(second.answer(&used), FirstUse);
    world.state().data = Data::default();
    first.tend();
    assert_eq!(world.start(2).answer(&used), Forgotten);
}

#[test]
fn a_marker_with_the_date_of_an_earlier_one_hides_a_loss_from_an_idle_instance() {
    let (world, [fast, idle], _) = running();
    let busy = world.start(2);
    world.state().ahead[0] = seconds(10);
    world.state().data = Data::default();
    for instance in [&fast, &idle, &busy] {
        instance.tend();
    }
    world.wait(seconds(10));
    let used = link(&world, 1, 0);
    assert_eq!(busy.answer(&used), FirstUse);
    world.state().data = Data::default();
    busy.tend();
    assert_eq!(idle.answer(&used), FirstUse);
}

#[test]
fn an_instance_that_is_as_fast_as_the_school_still_holds_its_link() {
    for tells_its_time in [true, false] {
        let (world, [fast, other], _) = running();
        world.state().ahead[0] = seconds(100);
        world.state().tells_its_time = tells_its_time;
        let used = link(&world, 1, 100);
        assert_eq!(fast.answer(&used), FirstUse);
        fast.tend();
        world.state().data = Data::default();
        other.tend();
        fast.tend();
        assert_ne!(other.answer(&used), FirstUse);
    }
}
