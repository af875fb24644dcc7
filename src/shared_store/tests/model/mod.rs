//! A randomised model test. Each *history* is a seeded simulation of up to twenty instances, with
//! their own clocks, slow requests and injected faults. The histories check the store's two
//! promises:
//!
//! - **Safety.** No link is accepted twice, except in the *gaps* that docs/single-use.md lists.
//!   Whenever that page says that an instance detects data loss, the marker changes. An instance
//!   whose clock is too far from the server's returns only errors, and writes nothing.
//! - **Recovery.** Soon after the last fault, new links work on every instance while traffic goes
//!   on, and every instance reports that it is ready.
//!
//! `traffic` makes the calls, and `faults` injects the faults. `oracle` checks every answer, with
//! the help of `instance_history`. `gaps` reproduces each gap on purpose.

mod faults;
mod gaps;
mod instance_history;
mod oracle;
mod traffic;

use std::env;

use chrono::TimeDelta;

use self::{
    faults::{Faults, change_data},
    instance_history::MAX_CLOCK_OFFSET,
    traffic::{Ended, Traffic},
};
use super::{super::protocol::Answer, world::seconds};

/// How many histories to run. The environment variable `HISTORIES` overrides this.
const HISTORIES: u64 = 100;
/// The time allowed from the last fault until the marker stops changing, if every instance runs a
/// maintenance pass once a second.
const RECOVERY_TIME: TimeDelta = TimeDelta::seconds(12);

fn histories() -> u64 {
    env::var("HISTORIES").map_or(HISTORIES, |count| count.parse().unwrap())
}

/// Runs random traffic with random faults. The oracle panics if a link is accepted twice outside a
/// gap.
fn history_with_faults(seed: u64, steps: usize) -> Traffic {
    let (mut traffic, mut faults) = (Traffic::new(seed), Faults::default());
    for _ in 0..steps {
        faults.maybe_inject(&mut traffic);
        traffic.send_random_call();
        traffic.run_briefly();
    }
    faults.commit_delete(&mut traffic);
    traffic
}

#[test]
fn no_link_works_twice_outside_the_gaps() {
    let (mut lost_links_refused, mut losses_noticed, mut forgiven) = (0, 0, 0);
    let (mut far_clocks_refused, mut jumps_seen) = (0, 0);
    for seed in 0..histories() {
        let oracle = history_with_faults(seed, 500).oracle;
        lost_links_refused += oracle.lost_links_refused;
        losses_noticed += oracle.losses_noticed;
        far_clocks_refused += oracle.far_clocks_refused;
        jumps_seen += oracle.jumps_seen;
        forgiven += oracle.gaps_met.len();
    }
    println!(
        "{lost_links_refused} lost links refused, {losses_noticed} losses noticed, \
         {far_clocks_refused} far clocks refused, {jumps_seen} clock jumps seen, {forgiven} forgiven"
    );
    // The histories must reach what they are meant to test, and the gaps must be the exception.
    assert!(losses_noticed > forgiven / 5 && forgiven > 0 && lost_links_refused > 3 * forgiven);
    assert!(far_clocks_refused > 0 && jumps_seen > 0);
}

#[test]
fn new_links_work_soon_after_the_last_fault_while_traffic_goes_on() {
    for seed in 0..histories() / 2 {
        let mut traffic = history_with_faults(seed, 100);
        traffic.is_reliable = true;
        traffic.bring_clocks_within_limit();
        traffic.run_steadily(RECOVERY_TIME);
        // Data loss that is still undetected could be detected later, when older records expire,
        // and new links would be refused then. So declare it now, as the manual says to.
        if traffic.oracle.has_undetected_loss() {
            change_data(&mut traffic, |data| data.marker = None);
            traffic.run_steadily(RECOVERY_TIME);
        }
        let settled = traffic.world.now();
        let markers = traffic.world.state().markers_written;

        let mut ended = traffic.run_steadily(seconds(2));
        traffic.finish_all();
        traffic
            .world
            .wait(traffic.clock_range + MAX_CLOCK_OFFSET * 2);
        ended.extend(traffic.run_steadily(seconds(3)));
        assert!(traffic.are_all_ready(), "seed {seed}");

        let mut worked = 0;
        for Ended {
            instance,
            link_dated,
            outcome,
        } in ended
        {
            let answer = outcome.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            // As the manual says, a fast server delays new links on every instance, and a fast
            // instance delays only its own.
            let state = traffic.world.state();
            let works_after = settled + state.ahead[instance].max(state.server_ahead);
            if link_dated.is_some_and(|dated| dated > works_after) {
                assert_eq!(answer, Some(Answer::FirstUse), "seed {seed}");
                worked += 1;
            }
        }
        assert_ne!(worked, 0, "seed {seed}");
        assert_eq!(
            traffic.world.state().markers_written,
            markers,
            "seed {seed}"
        );
    }
}
