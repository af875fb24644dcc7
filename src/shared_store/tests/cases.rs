//! One test for each promise that the store makes about data loss.

use chrono::{SubsecRound, TimeDelta};

use super::{
    super::protocol::Answer::{FirstUse, Forgotten, Used},
    world::{Data, World, link, next_second, running, seconds, sign_on},
};

#[test]
fn a_link_works_once_on_any_instance_with_one_request_each_time() {
    let (world, [first, second], used) = running();
    let before = world.state().requests;
    let new = link(&world, 1, 0);
    let answers = [
        first.answer(&used),
        second.answer(&used),
        second.answer(&new),
    ];
    assert_eq!(answers, [Used, Used, FirstUse]);
    assert_eq!(world.state().requests, before + 3);
}

#[test]
fn a_new_instance_refuses_nothing_and_leaves_the_marker() {
    let (world, ..) = running();
    assert_eq!(world.start(2).answer(&link(&world, 1, -59)), FirstUse);
    assert_eq!(world.state().markers_written, 1);
}

#[test]
fn tend_returns_the_first_second_that_works_and_sweeps() {
    let world = World::new();
    let instance = world.start(0);
    assert_eq!(instance.tend(), next_second(&world));
    assert_eq!(world.state().sweeps, 1);
    let (too_old, new) = (link(&world, 1, 0), link(&world, 1, 1));
    let answers = [&too_old, &too_old, &new].map(|key| instance.answer(key));
    assert_eq!(answers, [Forgotten, Forgotten, FirstUse]);
}

#[test]
fn the_call_that_detects_data_loss_refuses_its_link_and_uses_it_up_whatever_its_date() {
    let (world, [instance, _], _) = running();
    world.state().data = Data::default();
    let ahead = link(&world, 1, 30);
    assert_eq!(
        [instance.answer(&ahead), instance.answer(&ahead)],
        [Forgotten, Used]
    );
}

#[test]
fn deleted_records_are_noticed_and_the_other_instance_is_told() {
    let (world, [first, second], used) = running();
    world.state().data.records.clear();
    assert_eq!(first.tend(), next_second(&world));
    assert_eq!(second.answer(&used), Forgotten);
}

#[test]
fn data_loss_that_another_instance_has_marked_costs_no_link_and_no_second_marker() {
    let (world, [first, second], used) = running();
    world.state().data = Data::default();
    second.tend();
    world.wait(seconds(30));
    assert_eq!(first.answer(&link(&world, 1, -29)), FirstUse);
    assert_eq!(first.answer(&used), Forgotten);
    assert_eq!(world.state().markers_written, 2);
}

#[test]
fn a_marker_from_before_the_last_check_is_data_loss_even_to_an_instance_with_no_record() {
    for (seconds_ahead, markers) in [(-100, 2), (-30, 2), (0, 2), (1, 1)] {
        let (world, [_, idle], used) = running();
        idle.tend();
        let marker = Some(world.now().trunc_subsecs(0) + seconds(seconds_ahead));
        world.state().data = Data {
            marker,
            ..Data::default()
        };
        assert_eq!(idle.answer(&used), Forgotten);
        assert_eq!(world.state().markers_written, markers, "{seconds_ahead}");
    }
}

#[test]
fn a_marker_dated_the_very_moment_of_the_last_check_is_data_loss() {
    let (world, [_, idle], _) = running();
    world.wait(next_second(&world) - world.now());
    idle.tend();
    let now = world.now();
    world.state().data.marker = Some(now);
    assert_eq!(idle.tend(), now + seconds(1));
}

#[test]
fn a_marker_older_than_the_last_is_data_loss_though_both_are_dated_ahead() {
    let world = World::new();
    world.state().server_ahead = seconds(100);
    let instance = world.start(0);
    instance.tend();
    let backup = world.state().data.clone();
    world.wait(seconds(5));
    world.state().data = Data::default();
    instance.tend();
    world.state().data = backup;
    instance.tend();
    assert_eq!(world.state().markers_written, 3);
}

#[test]
fn a_function_that_never_commits_accepts_a_link_at_most_once_and_tend_says_why() {
    for marker_ahead in [-60, 1, 3600] {
        let world = World::new();
        world.state().data.marker = Some(next_second(&world) + seconds(marker_ahead - 1));
        world.state().commits = false;
        let (instance, ahead) = (world.start(0), link(&world, 1, 50));
        assert_eq!(instance.answer(&ahead), FirstUse);
        for _ in 0..10 {
            assert_eq!(instance.answer(&ahead), Forgotten);
            world.wait(TimeDelta::milliseconds(300));
        }
        let error = instance.begin_maintenance().finish().unwrap_err();
        assert!(error.to_string().contains("commits"), "{error}");
    }
}

#[test]
fn data_loss_in_the_second_of_the_old_marker_still_writes_a_new_one() {
    let world = World::new();
    let instance = world.start(0);
    let since = instance.tend();
    assert_eq!(instance.answer(&link(&world, 1, 10)), FirstUse);
    world.state().data.records.clear();
    assert_eq!(instance.tend(), since);
    assert_eq!(world.state().data.marker, Some(since + seconds(1)));
}

#[test]
fn a_replay_that_is_dropped_at_any_step_hides_no_loss() {
    for steps in 0..7 {
        let (world, [first, second], used) = running();
        world.state().data.records.clear();
        drop(first.begin(&used).after_steps(steps));
        first.tend();
        assert_eq!(second.answer(&used), Forgotten, "{steps}");
    }
}

#[test]
fn a_marker_that_was_written_before_the_loss_was_noticed_does_not_end_it() {
    let (world, [instance, _], used) = running();
    world.state().data = Data::default();
    drop(instance.begin_maintenance().after_steps(3));
    world.state().data.marker = Some(used.issued_at());
    assert_eq!(instance.answer(&used), Forgotten);
}

#[test]
fn calls_that_start_together_on_a_new_instance_all_work() {
    let (world, ..) = running();
    let instance = world.start(2);
    let calls = [1, 2, 3].map(|student| instance.begin(&link(&world, student, 0)).after_steps(2));
    assert_eq!(calls.map(|call| call.finish().unwrap()), [FirstUse; 3]);
}

#[test]
fn a_late_reply_from_before_data_loss_is_refused_and_writes_no_second_marker() {
    let (world, [instance, _], _) = running();
    let late = instance.begin(&link(&world, 1, 30)).after_steps(2);
    world.state().data = Data::default();
    instance.tend();
    world.wait(seconds(2));
    assert_eq!(late.finish().unwrap(), Forgotten);
    assert_eq!(world.state().markers_written, 2);
}

#[test]
fn a_record_lasts_four_hours_and_ten_minutes_or_longer_and_its_expiry_is_not_data_loss() {
    for (lifetime, kept_for) in [(120, 15_000), (14_400, 15_000), (20_000, 20_600)] {
        let (world, [instance, _], _) = running();
        world.wait(TimeDelta::milliseconds(500));
        let key = sign_on(1, world.now(), lifetime).replay_key();
        assert_eq!(instance.answer(&key), FirstUse);
        let expires = world.state().data.records[key.as_str()].expires;
        assert_eq!(expires, key.issued_at() + seconds(kept_for));
        world.wait(seconds(kept_for));
        assert_eq!(instance.answer(&link(&world, 2, -10)), FirstUse);
    }
}

#[test]
fn a_link_that_expired_over_five_minutes_ago_is_refused_before_or_after_the_request() {
    let (world, [instance, _], _) = running();
    let [slow, in_time, too_old] = [1, 2, 3].map(|student| link(&world, student, 0));
    world.wait(seconds(599));
    let slow = instance.begin(&slow).after_steps(1);
    assert_eq!(instance.answer(&in_time), FirstUse);
    world.wait(seconds(1));
    assert_eq!(slow.finish().unwrap(), Forgotten);
    let before = world.state().requests;
    assert_eq!(instance.answer(&too_old), Forgotten);
    assert_eq!(world.state().requests, before);
}

#[test]
fn a_delete_that_spares_the_newest_record_is_noticed() {
    let (world, [first, second], used) = running();
    assert_eq!(first.answer(&link(&world, 1, 0)), FirstUse);
    world.state().data.records.remove(used.as_str());
    assert_eq!(first.tend(), next_second(&world));
    assert_eq!(second.answer(&used), Forgotten);
}

#[test]
fn a_restore_that_spares_the_oldest_record_is_noticed() {
    let (world, [first, second], _) = running();
    assert_eq!(first.answer(&link(&world, 1, 0)), FirstUse);
    let backup = world.state().data.clone();
    let newest = link(&world, 2, -30);
    assert_eq!(first.answer(&newest), FirstUse);
    world.state().data = backup;
    assert_eq!(first.tend(), next_second(&world));
    assert_eq!(second.answer(&newest), Forgotten);
}

/// The oldest record expires while a request is in the network, so the second record becomes the
/// oldest sentinel.
#[test]
fn the_next_record_takes_over_at_once_from_an_expired_sentinel_and_a_clean_up_is_not_data_loss() {
    for (is_lost, answer, markers) in [(false, FirstUse, 1), (true, Forgotten, 2)] {
        for server_ahead in [0, 100] {
            let (world, [instance, _], used) = running();
            world.state().server_ahead = seconds(server_ahead);
            world.wait(seconds(14_399 - server_ahead));
            let [next, newest, asked] = [1, 2, 3].map(|student| link(&world, student, 0));
            assert_eq!(
                [&next, &newest].map(|key| instance.answer(key)),
                [FirstUse; 2]
            );
            let call = instance.begin(&asked).after_steps(1);
            world.wait(seconds(1));
            world.state().clean_up();
            assert!(!world.state().data.records.contains_key(used.as_str()));
            if is_lost {
                world.state().data.records.remove(next.as_str());
            }
            assert_eq!(call.finish().unwrap(), answer);
            assert_eq!(world.state().markers_written, markers);
        }
    }
}

#[test]
fn records_that_expired_while_it_was_idle_cost_no_second_request() {
    let (world, [instance, _], _) = running();
    // The newest record expires before the oldest.
    assert_eq!(instance.answer(&link(&world, 1, -50)), FirstUse);
    for (student, pause) in [(2, 14_360), (3, 15_000)] {
        world.wait(seconds(pause));
        world.state().clean_up();
        let before = world.state().requests;
        assert_eq!(instance.answer(&link(&world, student, 0)), FirstUse);
        assert_eq!(world.state().requests, before + 1);
    }
}

#[test]
fn a_replay_that_puts_the_sentinel_record_back_hides_the_loss() {
    let (world, [first, second], used) = running();
    world.state().data.records.clear();
    assert_eq!(second.answer(&used), FirstUse);
    first.tend();
    assert_eq!(world.state().markers_written, 1);
}

#[test]
fn a_restore_is_noticed_when_a_later_record_has_expired_first() {
    // Two cases: a link in its last seconds, and a school with short lifetimes beside one with long
    // ones.
    for (lifetime, last_link, pause) in [(14_400, (14_396, 14_400), 7), (86_400, (0, 300), 14_400)]
    {
        let (world, [first, second], _) = running();
        world.wait(seconds(28_800));
        let links = [(1, (0, lifetime)), (2, (0, lifetime)), (3, last_link)];
        let [kept, lost, expires_first] = links.map(|(student, (age, lifetime))| {
            sign_on(student, world.now() - seconds(age), lifetime).replay_key()
        });
        assert_eq!(first.answer(&kept), FirstUse);
        let backup = world.state().data.clone();
        assert_eq!(
            [&lost, &expires_first].map(|key| first.answer(key)),
            [FirstUse; 2]
        );
        world.wait(seconds(pause));
        world.state().data = backup;
        first.tend();
        assert_eq!(second.answer(&lost), Forgotten);
    }
}

#[test]
fn a_record_that_has_expired_by_the_servers_clock_does_not_replace_a_live_sentinel() {
    let (world, [instance, _], _) = running();
    world.wait(seconds(14_400));
    world.state().server_ahead = seconds(10);
    let [oldest, newest] = [1, 2].map(|student| link(&world, student, 0));
    let ending = sign_on(3, world.now() - seconds(14_395), 14_400).replay_key();
    assert_eq!(
        [&oldest, &newest, &ending].map(|key| instance.answer(key)),
        [FirstUse; 3]
    );
    world.state().data.records.remove(newest.as_str());
    instance.tend();
    assert_eq!(world.state().markers_written, 2);
}

#[test]
fn a_new_marker_that_took_no_record_keeps_the_sentinels_whoever_wrote_it() {
    for writer in [0, 1] {
        let (world, instances, _) = running();
        let [first, second] = &instances;
        let ahead = link(&world, 1, 5);
        assert_eq!(first.answer(&ahead), FirstUse);
        world.state().data.marker = None;
        instances[writer].tend();
        first.tend();
        world.wait(seconds(7));
        world.state().data.records.clear();
        first.tend();
        assert_eq!(second.answer(&ahead), Forgotten);
        assert_eq!(world.state().markers_written, 3);
    }
}

#[test]
fn a_lost_record_that_is_dated_ahead_moves_the_marker_once() {
    let (world, [first, second], _) = running();
    assert_eq!(first.answer(&link(&world, 1, 50)), FirstUse);
    assert_eq!(second.answer(&link(&world, 2, 50)), FirstUse);
    world.state().data.records.clear();
    for _ in 0..60 {
        first.tend();
        second.tend();
        world.wait(seconds(1));
    }
    assert_eq!(world.state().markers_written, 2);
}

#[test]
fn a_link_that_was_dated_ahead_is_written_again_once_however_late_the_maintenance_pass() {
    for pause in [0, 3, 100] {
        let (world, [first, second], _) = running();
        let ahead = link(&world, 1, 8);
        assert_eq!(first.answer(&ahead), FirstUse);
        world.state().data = Data::default();
        second.tend();
        world.wait(seconds(pause));
        first.tend();
        assert_eq!(second.answer(&ahead), Used);

        let before = world.state().requests;
        first.tend();
        assert_eq!(world.state().requests, before + 2);
    }
}

#[test]
fn held_links_are_written_again_many_at_a_time_and_the_latest_first() {
    let (world, [first, second], _) = running();
    let held: Vec<_> = (1..=2000_u16)
        .map(|n| link(&world, n.into(), i64::from(2 + n / 40)))
        .collect();
    for key in &held {
        assert_eq!(first.answer(key), FirstUse);
    }
    world.state().data = Data::default();
    second.tend();

    let before = world.state().requests;
    let maintenance = first.begin_maintenance().after_steps(6);
    let is_back = |key: &crate::ReplayKey| world.state().data.records.contains_key(key.as_str());
    assert!(is_back(&held[1999]) && !is_back(&held[0]));
    maintenance.finish().unwrap();
    assert!(held.iter().all(is_back) && world.state().requests - before <= 6);
}

/// Each request takes a second here, which is longer than on any real network.
#[test]
fn three_thousand_held_links_are_back_within_ten_slow_requests() {
    let (world, [instance, _], _) = running();
    let held: Vec<_> = (1..=3000).map(|n| link(&world, n, 59)).collect();
    for key in &held {
        assert_eq!(instance.answer(key), FirstUse);
    }
    world.state().data = Data::default();

    let (started, mut maintenance) = (world.now(), instance.begin_maintenance());
    while maintenance.step().is_none() {
        world.wait(TimeDelta::milliseconds(500));
    }
    assert_eq!(world.state().data.records.len(), held.len());
    assert!(world.now() - started <= seconds(10));
}

#[test]
fn a_lifetime_that_is_raised_to_the_most_that_settings_allow_revives_no_link() {
    for minutes in [71, 239] {
        let (world, [first, second], used) = running();
        world.wait(TimeDelta::minutes(minutes));
        first.tend();
        let again = sign_on(0, used.issued_at(), 14_400).replay_key();
        assert_eq!(second.answer(&again), Used);
    }
}

#[test]
fn the_instance_that_holds_a_future_dated_link_refuses_it_even_before_a_maintenance_pass() {
    let (world, [first, second], _) = running();
    let ahead = link(&world, 1, 8);
    assert_eq!(first.answer(&ahead), FirstUse);
    world.state().data = Data::default();
    second.tend();
    assert_eq!(first.answer(&ahead), Used);
}

#[test]
fn a_record_that_was_written_again_becomes_a_sentinel() {
    let (world, [first, second], _) = running();
    let ahead = link(&world, 1, 8);
    assert_eq!(first.answer(&ahead), FirstUse);
    for pause in [0, 20] {
        world.wait(seconds(pause));
        world.state().data.records.clear();
        first.tend();
    }
    assert_eq!(second.answer(&ahead), Forgotten);
}

#[test]
fn with_a_million_links_held_only_another_that_is_dated_ahead_is_case_7() {
    let (world, [instance, other], _) = running();
    world.wait(next_second(&world) - world.now());
    instance.hold_copies(&link(&world, 1, 30), 999_999);
    assert_eq!(instance.answer(&link(&world, 2, 30)), FirstUse);

    let one_too_many = link(&world, 3, 1);
    let error = instance.begin(&one_too_many).finish().unwrap_err();
    assert!(error.to_string().contains("holds a million"), "{error}");
    assert_eq!(other.answer(&one_too_many), FirstUse);
    assert_eq!(instance.answer(&link(&world, 4, 0)), FirstUse);
}
