//! One test for each promise that the store makes about wrong clocks.

use chrono::TimeDelta;

use super::{
    super::protocol::Answer::{FirstUse, Forgotten, Used},
    world::{Data, Expiry, World, link, next_second, running, seconds, sign_on},
};

#[test]
fn a_slow_instance_refuses_a_link_from_before_the_loss() {
    for (slow_by, is_new) in [(8, false), (8, true), (120, true)] {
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
    let delayed = first.begin_maintenance().after_steps(3);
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
    let late = first.begin_maintenance().after_steps(3);
    let since = second.tend();
    assert_eq!(late.finish().unwrap(), next_second(&world));
    assert_eq!(world.state().data.marker, Some(since));
}

#[test]
fn a_fast_server_delays_new_links_by_as_much() {
    for ahead in [20, 120] {
        let world = World::new();
        world.state().server_ahead = seconds(ahead);
        assert_eq!(world.start(0).tend(), next_second(&world) + seconds(ahead));
    }
}

#[test]
fn an_instance_that_is_fast_locks_no_other_out() {
    let (world, [instance, fast], used) = running();
    world.state().ahead[1] = seconds(120);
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
    world.state().ahead[0] = seconds(120);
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
    booted.begin_maintenance().finish().unwrap_err();
    world.state().ahead[2] = TimeDelta::zero();
    assert_eq!(booted.answer(&used), Forgotten);
}

#[test]
fn a_marker_with_the_date_of_an_earlier_one_hides_data_loss_from_an_idle_instance() {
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
fn an_instance_that_holds_a_link_notices_data_loss_under_a_marker_of_the_same_date() {
    let (world, [fast, other], used) = running();
    world.state().ahead[0] = seconds(10);
    let held = link(&world, 1, 30);
    assert_eq!(fast.answer(&held), FirstUse);
    world.state().data.records.remove(used.as_str());
    fast.tend();
    world.state().data.records.clear();
    fast.tend();
    assert_eq!(other.answer(&held), Used);
}

#[test]
fn an_instance_that_is_as_fast_as_the_school_still_holds_its_link() {
    let (world, [fast, other], _) = running();
    world.state().ahead[0] = seconds(100);
    let used = link(&world, 1, 100);
    assert_eq!(fast.answer(&used), FirstUse);
    fast.tend();
    world.state().data = Data::default();
    other.tend();
    fast.tend();
    assert_ne!(other.answer(&used), FirstUse);
}

#[test]
fn clocks_over_two_minutes_apart_are_case_7_and_change_nothing() {
    for (ahead, words) in [
        (121, "121 s behind"),
        (-121, "121 s ahead"),
        (-310, "310 s ahead"),
        (86_400, "86400 s behind"),
    ] {
        let (world, [instance, _], used) = running();
        instance.tend();
        let new = sign_on(1, world.now(), 100_000).replay_key();
        world.state().ahead[0] = seconds(ahead);
        let refusal = instance.begin(&new).finish().unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
        assert_eq!(world.state().data.records.len(), 1);

        world.state().data.records.clear();
        let error = instance.begin_maintenance().finish().unwrap_err();
        assert!(error.to_string() == refusal && !instance.is_ready());
        assert_eq!(world.state().markers_written, 1);
        world.state().ahead[0] = TimeDelta::zero();
        assert_eq!(instance.answer(&used), Forgotten);
    }
}

#[test]
fn a_request_that_is_slow_either_way_is_not_blamed_on_the_clocks() {
    for steps in [1, 2] {
        let (world, [instance, _], _) = running();
        let slow = instance.begin(&link(&world, 1, 0)).after_steps(steps);
        world.wait(seconds(121));
        let error = slow.finish().unwrap_err().to_string();
        assert!(
            error.contains("in time") && !error.contains("clock"),
            "{error}"
        );
    }
}

/// The instance with the fastest clock writes the record. The one with the slowest clock replays
/// the link at the last moment at which the store is still asked about it.
#[test]
fn a_record_outlasts_its_link_for_any_two_clocks_that_pass() {
    for expiry in [Expiry::ByItself, Expiry::BySweep] {
        let (world, [fast, slow], _) = running();
        world.wait(next_second(&world) - world.now());
        world.state().expiry = expiry;
        world.state().ahead[..2].copy_from_slice(&[seconds(120), seconds(-120)]);
        let used = sign_on(1, world.now(), 14_400).replay_key();
        assert_eq!(fast.answer(&used), FirstUse);
        world.wait(seconds(14_400 + 300 + 120));
        fast.tend();
        assert_eq!(slow.answer(&used), Used);
        world.wait(seconds(1));
        assert_eq!(slow.answer(&used), Forgotten);
    }
}

#[test]
fn a_shared_clock_that_jumps_ahead_and_is_corrected_revives_no_link() {
    for expiry in [Expiry::ByItself, Expiry::BySweep] {
        for replayed_on in [0, 1] {
            let (world, instances, used) = running();
            world.state().expiry = expiry;
            world.state().shift_all_clocks(TimeDelta::days(1));
            instances[0].tend();
            assert!(world.state().data.records.is_empty());
            world.wait(seconds(3));
            world.state().shift_all_clocks(TimeDelta::days(-1));

            // The second instance saw nothing, and learns of the data loss from the marker.
            if replayed_on == 1 {
                assert_eq!(instances[0].tend(), next_second(&world));
            }
            assert_eq!(instances[replayed_on].answer(&used), Forgotten);
            world.wait(seconds(1));
            assert_eq!(instances[0].answer(&link(&world, 1, 0)), FirstUse);
            assert_eq!(world.state().markers_written, 2);
        }
    }
}

#[test]
fn an_instance_with_no_records_notices_that_the_servers_clock_alone_was_far_ahead() {
    let (world, [_, idle], used) = running();
    world.state().server_ahead = TimeDelta::days(1);
    idle.begin_maintenance().finish().unwrap_err();
    world.state().server_ahead = TimeDelta::zero();
    assert_eq!(idle.answer(&used), Forgotten);
}

#[test]
fn a_sweep_deletes_nothing_by_a_time_that_the_instance_has_not_seen_on_the_server() {
    let (world, [_, idle], used) = running();
    world.state().expiry = Expiry::BySweep;
    let checked = idle.begin_maintenance().after_steps(2);
    world.state().shift_all_clocks(seconds(100));
    world.wait(seconds(10));
    let sweeping = checked.after_steps(1);
    assert!(sweeping.finish().is_ok());
    assert_eq!(
        world.state().swept_up_to,
        Some(used.issued_at() + TimeDelta::milliseconds(500))
    );
}

#[test]
fn a_server_clock_that_goes_back_by_over_ten_seconds_is_data_loss() {
    for (steps, answer) in [(&[10][..], Used), (&[11], Forgotten), (&[6, 6], Forgotten)] {
        let (world, [instance, _], _) = running();
        let used = link(&world, 1, -30);
        assert_eq!(instance.answer(&used), FirstUse);
        for step in steps {
            world.state().server_ahead -= seconds(*step);
            instance.tend();
        }
        assert_eq!(instance.answer(&used), answer, "{steps:?}");
    }
}

#[test]
fn a_slow_reply_that_others_overtake_is_not_a_clock_that_went_back() {
    let (world, [instance, _], _) = running();
    let slow = instance.begin(&link(&world, 1, 0)).after_steps(2);
    world.wait(seconds(100));
    instance.tend();
    assert_eq!(slow.finish().unwrap(), FirstUse);
    assert_eq!(world.state().markers_written, 1);
}

/// The reply that reveals the jump is so slow that it still has the previous marker. The current
/// marker is dated ahead, so it could pass for a new one, and the other instances would never know.
#[test]
fn a_slow_reply_that_reveals_a_clock_jump_still_raises_the_current_marker() {
    let (world, [instance, fast], _) = running();
    let slow = instance.begin(&link(&world, 1, 0)).after_steps(2);
    world.state().ahead[1] = seconds(100);
    world.state().data = Data::default();
    fast.tend();
    instance.tend();
    let marker = world.state().data.marker;

    world.state().shift_all_clocks(TimeDelta::days(1));
    instance.tend();
    world.state().shift_all_clocks(TimeDelta::days(-1));
    assert_eq!(slow.finish().unwrap(), Forgotten);
    assert!(world.state().data.marker > marker);
}
