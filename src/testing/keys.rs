//! Checks that a store accepts each key once, and tells similar keys apart.

use chrono::{DurationRound, TimeDelta};

use super::{
    fault::{Fault, Occasion, StoreFault},
    links::Links,
    probe::Probe,
};
use crate::ReplayKey;

/// Student IDs that a database may take as equal.
const SIMILAR_IDS: [(&str, [&str; 2]); 5] = [
    ("letter case", ["case", "CASE"]),
    ("an accent", ["rene", "ren\u{E9}"]),
    ("how an accent is encoded", ["zo\u{EB}", "zoe\u{308}"]),
    ("a letter outside Latin-1", ["\u{5B66}", "\u{751F}"]),
    ("a four-byte character", ["\u{20BB7}", "\u{20BB8}"]),
];

pub(super) fn check_one(store: &(impl Probe + ?Sized)) -> Result<(), StoreFault> {
    let key = Links::live().key("1")?;
    check_works_once(store, &key, Occasion::NewKey, Fault::RefusesNew)
}

pub(super) fn check_similar(store: &(impl Probe + ?Sized)) -> Result<(), StoreFault> {
    check_pair(store, "the last of 277 bytes", longest_pair()?)?;
    let links = Links::live();
    for (difference, [first, second]) in SIMILAR_IDS {
        check_pair(store, difference, [links.key(first)?, links.key(second)?])?;
    }
    let other_school = Links::dated(links.dated, links.max_age);
    let pair = [links.key("same")?, other_school.key("same")?];
    check_pair(store, "the client code", pair)
}

/// The longest fields, and two timestamps that differ only in their last digit.
fn longest_pair() -> Result<[ReplayKey; 2], StoreFault> {
    let student_id = "1".repeat(128);
    let mut links = Links::live();
    links.client_code = format!("{:x<128}", links.client_code);
    links.dated = links
        .dated
        .duration_round_up(TimeDelta::seconds(10))
        .map_err(|error| Fault::CannotRun.because(error))?;
    let first = links.key(&student_id)?;
    links.dated += TimeDelta::seconds(1);
    Ok([first, links.key(&student_id)?])
}

fn check_pair(
    store: &(impl Probe + ?Sized),
    difference: &'static str,
    [first, second]: [ReplayKey; 2],
) -> Result<(), StoreFault> {
    let occasion = Occasion::SimilarKey(difference);
    check_works_once(store, &first, occasion, Fault::RefusesNew)?;
    check_works_once(store, &second, occasion, Fault::Confuses(difference))
}

fn check_works_once(
    store: &(impl Probe + ?Sized),
    new_key: &ReplayKey,
    occasion: Occasion,
    if_refused: Fault,
) -> Result<(), StoreFault> {
    if !store.accepts(new_key, occasion)? {
        return Err(if_refused.found());
    }
    if store.accepts(new_key, Occasion::Replay)? {
        return Err(Fault::AcceptsTwice.found());
    }
    Ok(())
}
