//! How the cost changes with more schools, more live links and a second thread.

use std::{fs, hint::black_box, path::Path, thread};

use bankmobile_sso::{
    Issuer, MemoryDirectory, MemoryReplayStore, School, Schools, SharedKey, SsoRequest,
    StudentStatus,
    settings::{LiveSchools, Sources},
    validate_at,
};
use bankmobile_sso_compare::{
    example,
    stopwatch::Stopwatch,
    traffic::{Traffic, redeem_all},
};

/// Validations for each sample: enough that starting the threads does not count.
const PASS: usize = 40_000;
/// How many different requests there are, each for another student.
const TOKENS: usize = 10_000;

const RELOADED: usize = 8000;

#[derive(Clone, Copy)]
struct Load {
    schools: usize,
    /// How many of the schools the requests go round.
    busy: usize,
    threads: usize,
}

const USUAL: Load = Load {
    schools: 10,
    busy: 10,
    threads: 1,
};

fn main() {
    let rows = Stopwatch::best_of_rounds(env!("CARGO_TARGET_TMPDIR"), |watch| {
        let usual = validating(watch, USUAL);
        let load = loading(watch, RELOADED);
        [
            (
                "validate, 10 → 10,000 schools, 10 of them busy",
                [
                    usual,
                    validating(
                        watch,
                        Load {
                            schools: 10_000,
                            ..USUAL
                        },
                    ),
                ],
            ),
            (
                "validate, 10 → 10,000 schools, all in turn",
                [
                    usual,
                    validating(
                        watch,
                        Load {
                            schools: 10_000,
                            busy: 10_000,
                            ..USUAL
                        },
                    ),
                ],
            ),
            (
                "validate, 1 → 2 threads",
                [
                    usual,
                    validating(
                        watch,
                        Load {
                            threads: 2,
                            ..USUAL
                        },
                    ),
                ],
            ),
            (
                "redeem, 10,000 → 1,000,000 live links",
                [10_000, 1_000_000].map(|live| redeeming(watch, live)),
            ),
            (
                "redeem into one store, 1 → 2 threads",
                [1, 2].map(|threads| redeeming_together(watch, threads)),
            ),
            (
                "load, 1,000 → 10,000 schools with key files",
                [1000, 10_000].map(|schools| loading(watch, schools)),
            ),
            ("8,000 schools, load → reload", [load, reloading(watch, "")]),
            (
                "8,000 schools, load → reload with all wrong",
                [load, reloading(watch, "max_age_secs = 0")],
            ),
        ]
    });
    println!("| {:46} | before, ns | after, ns | ratio |", "");
    println!("| {:-<46} | ---------: | --------: | ----: |", "");
    for (name, [before, after]) in rows {
        println!(
            "| {name:46} | {before:10.0} | {after:9.0} | {:5.2} |",
            after / before
        );
    }
}

/// Wall-clock time for each validation.
fn validating(watch: &mut Stopwatch, load: Load) -> f64 {
    let (mut schools, mut students, mut issuers) = (Vec::new(), MemoryDirectory::new(), Vec::new());
    for number in 0..load.schools {
        let (client_code, key) = (
            format!("university{number:05}"),
            SharedKey::from_bytes((number as u128).to_be_bytes()),
        );
        issuers.push((
            client_code.clone(),
            Issuer::new(&client_code, key.clone()).unwrap(),
        ));
        schools.push(School::new(client_code, key).unwrap());
    }
    let schools = Schools::try_from_iter(schools).unwrap();
    let now = example::now();
    let requests: Vec<_> = (0..TOKENS)
        .map(|number| {
            let ((client_code, issuer), student_id) =
                (&issuers[number % load.busy], format!("{number:08}"));
            students.insert(client_code, &student_id, StudentStatus::AwaitingSelection);
            SsoRequest::parse(&issuer.link_at(&student_id, now).unwrap()).unwrap()
        })
        .collect();

    let Load {
        schools: count,
        busy,
        threads,
    } = load;
    let one_pass = || {
        for request in requests.iter().cycle().take(PASS / threads) {
            assert!(black_box(validate_at(request, &schools, &students, now)).is_ok());
        }
    };
    let name = format!("validate-{count}-schools-{busy}-busy-{threads}-threads");
    watch.time(&name, || {
        thread::scope(|scope| (0..threads).for_each(|_| drop(scope.spawn(one_pass))))
    }) / PASS as f64
}

/// Each school has a key file, and `line` in its table.
fn write_settings(count: usize, line: &str) -> Sources {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{count}-schools"));
    fs::create_dir_all(&folder).unwrap();
    let mut text = String::new();
    for n in 0..count {
        text += &format!("[schools.s{n}]\nclient_code = 'university{n}'\n{line}\n");
        fs::write(
            folder.join(format!("schools.s{n}.key")),
            format!("{n:030X}AB\n"),
        )
        .unwrap();
    }
    fs::write(folder.join("sso.toml"), text).unwrap();
    Sources::new(folder.join("sso.toml")).with_key_folder(folder)
}

/// The time for each school, once each has `typo` in its table.
fn reloading(watch: &mut Stopwatch, typo: &str) -> f64 {
    let schools = LiveSchools::load(write_settings(RELOADED, "")).unwrap();
    write_settings(RELOADED, typo);
    let reload = || assert_eq!(schools.reload().is_ok(), typo.is_empty());
    watch.time(&format!("reload-{}", typo.len()), reload) / RELOADED as f64
}

/// The time for each school.
fn loading(watch: &mut Stopwatch, count: usize) -> f64 {
    let sources = write_settings(count, "");
    let load = || sources.load_schools().unwrap();
    assert_eq!(load().len(), count);
    watch.time(&format!("load-{count}"), load) / count as f64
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
            || {
                (
                    MemoryReplayStore::starting_at(example::now()),
                    shares.clone(),
                )
            },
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
