//! Seeded histories of up to twenty instances, with clocks of their own, requests that take time,
//! and faults. They check the store's two promises:
//!
//! - **Safety.** No link gets two "yes", except in the gaps that `oracle` takes from the manual.
//!   Each loss that the manual says an instance notices moves the marker. An instance whose clock is
//!   too far from the server's answers nothing, and writes nothing.
//! - **Recovery.** Soon after the last fault, new links work everywhere, while traffic goes on,
//!   and every instance says that it is ready.

mod faults;
mod gaps;
mod oracle;
mod traffic;
mod witness;

use std::env;

use chrono::TimeDelta;

use self::{
    faults::{Faults, change},
    traffic::{Ended, Traffic},
    witness::MOST_APART,
};
use super::{super::rule::Answer, world::seconds};

/// The variable of this name overrides it.
const HISTORIES: u64 = 100;
/// From the last fault until the marker is settled, if every instance tends once a second.
const SOON: TimeDelta = TimeDelta::seconds(12);

fn histories() -> u64 {
    env::var("HISTORIES").map_or(HISTORIES, |count| count.parse().unwrap())
}

/// Traffic and faults. The oracle panics at a second "yes" that no gap explains.
fn troubled_history(seed: u64, steps: usize) -> Traffic {
    let (mut traffic, mut faults) = (Traffic::new(seed), Faults::default());
    for _ in 0..steps {
        faults.maybe_strike(&mut traffic);
        traffic.send_something();
        traffic.run_for_a_moment();
    }
    faults.commit_the_delete(&mut traffic);
    traffic
}

#[test]
fn no_link_works_twice_outside_the_gaps() {
    let (mut lost_links_refused, mut losses_noticed, mut forgiven) = (0, 0, 0);
    let (mut far_clocks_refused, mut jumps_seen) = (0, 0);
    for seed in 0..histories() {
        let oracle = troubled_history(seed, 500).oracle;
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
        let mut traffic = troubled_history(seed, 100);
        traffic.is_reliable = true;
        traffic.mend_the_clocks();
        traffic.run_steadily(SOON);
        // It would show when older records expire, and cost links then. The manual says to declare it.
        if traffic.oracle.has_a_loss_under_this_marker() {
            change(&mut traffic, |data| data.marker = None);
            traffic.run_steadily(SOON);
        }
        let settled = traffic.world.now();
        let markers = traffic.world.state().markers_written;

        let mut ended = traffic.run_steadily(seconds(2));
        traffic.finish_all();
        traffic.world.wait(traffic.clock_range + MOST_APART * 2);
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
            // The manual's cost: a fast server delays every instance, and a fast instance itself.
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
