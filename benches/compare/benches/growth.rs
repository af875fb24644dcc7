//! How the cost changes with more schools, more live links and a second thread.

use std::{hint::black_box, thread, time::Instant};

use bankmobile_sso::{
    Issuer, MemoryDirectory, MemoryReplayStore, School, Schools, SharedKey, SsoRequest,
    StudentStatus, validate_at,
};
use bankmobile_sso_compare::{
    example::{self, STUDENT_ID},
    stopwatch::Stopwatch,
    traffic::{Traffic, redeem_all},
};

fn main() {
    let watch = &mut Stopwatch::new(env!("CARGO_TARGET_TMPDIR"));
    let rows = [
        (
            "validate, one busy school among 10 → 10,000",
            [10, 10_000].map(|schools| validating(watch, schools, 1, 1)),
        ),
        (
            "validate, each in turn of 10 → 10,000 schools",
            [10, 10_000].map(|schools| validating(watch, schools, schools, 1)),
        ),
        (
            "redeem, 10,000 → 1,000,000 live links",
            [10_000, 1_000_000].map(|live| redeeming(watch, live)),
        ),
        (
            "validate, 1 → 2 threads",
            [1, 2].map(|threads| validating(watch, 2, 1, threads)),
        ),
        (
            "redeem into one store, 1 → 2 threads",
            [1, 2].map(|threads| redeeming_together(watch, threads)),
        ),
    ];
    println!("| {:46} | before, ns | after, ns | ratio |", "");
    println!("| {:-<46} | ---------: | --------: | ----: |", "");
    for (name, [before, after]) in rows {
        println!(
            "| {name:46} | {before:10.0} | {after:9.0} | {:5.2} |",
            after / before
        );
    }
}

/// Wall-clock time for each validation, with requests going round `busy` of the schools.
fn validating(watch: &mut Stopwatch, school_count: usize, busy: usize, threads: u64) -> f64 {
    let (mut schools, mut students, mut requests) =
        (Schools::new(), MemoryDirectory::new(), Vec::new());
    let now = example::now();
    for number in 0..school_count {
        let (client_code, key) = (
            format!("university{number:05}"),
            SharedKey::from_bytes((number as u128).to_be_bytes()),
        );
        let link = Issuer::new(&client_code, key.clone())
            .unwrap()
            .link_at(STUDENT_ID, now)
            .unwrap();
        requests.push(SsoRequest::parse(&link).unwrap());
        students.insert(&client_code, STUDENT_ID, StudentStatus::AwaitingSelection);
        schools.insert(School::new(client_code, key).unwrap());
    }
    let mut next = 0;
    watch.time_with(
        &format!("validate-{school_count}-schools-{busy}-busy-{threads}-threads"),
        |bencher| {
            bencher.iter_custom(|count| {
                let share = || {
                    for request in requests[..busy]
                        .iter()
                        .cycle()
                        .skip(next)
                        .take(count.div_ceil(threads) as usize)
                    {
                        assert!(black_box(validate_at(request, &schools, &students, now)).is_ok());
                    }
                };
                let start = Instant::now();
                thread::scope(|scope| (0..threads).for_each(|_| drop(scope.spawn(share))));
                next = (next + count as usize) % busy;
                start.elapsed()
            });
        },
    )
}

fn redeeming(watch: &mut Stopwatch, live: u64) -> f64 {
    let (mut traffic, store) = Traffic::filling(live);
    watch.time_with(&format!("redeem-{live}-live"), |bencher| {
        bencher.iter_custom(|count| traffic.time_redeeming(&store, count))
    })
}

/// Wall-clock time for each redeem when the threads do nothing else, which is the worst case.
fn redeeming_together(watch: &mut Stopwatch, threads: u64) -> f64 {
    const LINKS: u64 = 100_000;
    let mut traffic = Traffic::new(1_000_000);
    let shares: Vec<_> = (0..threads)
        .map(|_| traffic.take(LINKS / threads))
        .collect();
    let all_links = watch.time_with(&format!("redeem-{threads}-threads"), |bencher| {
        bencher.iter_batched_ref(
            || (MemoryReplayStore::new(), shares.clone()),
            |(store, shares)| {
                thread::scope(|scope| {
                    shares
                        .drain(..)
                        .for_each(|share| drop(scope.spawn(|| redeem_all(share, store))))
                })
            },
            criterion::BatchSize::PerIteration,
        );
    });
    all_links / LINKS as f64
}
