//! `is_ready` is true exactly when a student's new link would work.

use super::{
    super::protocol::Answer::FirstUse,
    world::{Data, World, link, next_second, running, seconds},
};

#[test]
fn it_is_ready_only_after_a_maintenance_pass_and_once_a_new_link_would_work() {
    let world = World::new();
    let instance = world.start(0);
    assert!(!instance.is_ready());
    for student in 0..2 {
        instance.tend();
        assert!(!instance.is_ready());
        world.wait(next_second(&world) - world.now());
        assert!(instance.is_ready());
        assert_eq!(instance.answer(&link(&world, student, 0)), FirstUse);

        world.state().data = Data::default();
        drop(instance.begin(&link(&world, 9, 0)).after_steps(3));
        assert!(!instance.is_ready());
    }
}

#[test]
fn it_is_not_ready_after_a_maintenance_pass_that_failed() {
    let (world, [instance, _], _) = running();
    instance.tend();
    assert!(instance.is_ready());
    world.state().fails_once = true;
    instance.begin_maintenance().finish().unwrap_err();
    assert!(!instance.is_ready());
}

#[test]
fn it_is_not_ready_five_seconds_after_maintenance_has_stopped_at_any_step() {
    for steps in 0..5 {
        let (world, [instance, _], _) = running();
        instance.tend();
        let _waiting = instance.begin_maintenance().after_steps(steps);
        world.wait(seconds(4));
        assert!(instance.is_ready());
        world.wait(seconds(1));
        assert!(!instance.is_ready(), "{steps}");
    }
}

/// Each pair is how many seconds the instance's clock and the server's are ahead.
#[test]
fn after_data_loss_it_agrees_with_correct_links_whichever_clock_is_wrong() {
    for (own, server) in [(20, 0), (-20, 0), (0, 20), (0, -60)] {
        let (world, [instance, _], _) = running();
        // A minute passes, so that the instance never sees the server's clock go back.
        world.wait(next_second(&world) - world.now() + seconds(60));
        world.state().ahead[0] = seconds(own);
        world.state().server_ahead = seconds(server);
        assert_eq!(instance.answer(&link(&world, 1, 0)), FirstUse);
        world.state().data = Data::default();
        for second in 2..30 {
            instance.tend();
            let is_ready = instance.is_ready();
            let works = instance.answer(&link(&world, second, 0)) == FirstUse;
            assert_eq!(is_ready, works, "{own} {server} {second}");
            world.wait(seconds(1));
        }
        assert!(instance.is_ready());
    }
}

#[test]
fn with_no_link_to_go_by_it_waits_for_both_clocks() {
    let world = World::new();
    world.state().ahead[0] = seconds(20);
    let instance = world.start(0);
    for (pause, is_ready) in [(0, false), (20, false), (1, true)] {
        world.wait(seconds(pause));
        instance.tend();
        assert_eq!(instance.is_ready(), is_ready, "{pause}");
    }
}
