//! The crate's own operations, each going round 4,096 different links. One link, repeated, would
//! teach the processor's branch predictor its every digit.

use std::{error::Error, hint::black_box, time::Duration};

use bankmobile_sso::{
    Issuer, MemoryDirectory, MemoryReplayStore, School, Schools, SharedKey, SsoRequest,
    StudentStatus,
    chrono::{DateTime, TimeDelta, Utc},
    validate_at,
};
use criterion::{BatchSize, Criterion, Throughput};

const CLIENT_CODE: &str = "some_university";
const LINKS: u32 = 4096;

fn main() -> Result<(), Box<dyn Error>> {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    let key = SharedKey::from_bytes([7; 16]);
    let issuer = Issuer::new(CLIENT_CODE, key.clone())?;
    let school = School::new(CLIENT_CODE, key)?;

    measure(&mut criterion, "unsigned", &issuer, school.clone())?;
    #[cfg(feature = "signed")]
    measure(
        &mut criterion,
        "signed",
        &issuer.signed(),
        school.require_signature(),
    )?;
    criterion.final_summary();
    Ok(())
}

fn measure(
    criterion: &mut Criterion,
    kind: &str,
    issuer: &Issuer,
    school: School,
) -> Result<(), Box<dyn Error>> {
    let now: DateTime<Utc> = "2026-08-24T12:00:00Z".parse()?;
    let schools = Schools::try_from_iter([school])?;
    let with_another_key =
        Schools::try_from_iter([School::new(CLIENT_CODE, SharedKey::from_bytes([8; 16]))?])?;
    let mut students = MemoryDirectory::new();
    let (mut visits, mut links, mut requests, mut sign_ons) = (vec![], vec![], vec![], vec![]);
    for n in 0..i64::from(LINKS) {
        let id = format!("{:08}", n * 7_368_787 % 100_000_000);
        let made_at = now - TimeDelta::seconds(n * 7919 % 300);
        students.insert(CLIENT_CODE, &id, StudentStatus::AwaitingSelection);
        let link = issuer.link_at(&id, made_at)?;
        let request = SsoRequest::parse(&link)?;
        sign_ons.push(validate_at(&request, &schools, &students, now)?);
        requests.push(request);
        links.push(link);
        visits.push((id, made_at));
    }

    in_turn(
        criterion,
        &format!("{kind}/link_at"),
        &visits,
        |(id, at)| issuer.link_at(id, *at),
    );
    in_turn(criterion, &format!("{kind}/parse"), &links, |link| {
        SsoRequest::parse(link)
    });
    in_turn(
        criterion,
        &format!("{kind}/validate_at"),
        &requests,
        |request| validate_at(request, &schools, &students, now),
    );
    if kind == "unsigned" {
        in_turn(criterion, "wrong_key/validate_at", &requests, |request| {
            validate_at(request, &with_another_key, &students, now)
        });
        let mut group = criterion.benchmark_group("redeem");
        group.throughput(Throughput::Elements(LINKS.into()));
        group.bench_function("all_4096", |bencher| {
            bencher.iter_batched_ref(
                || MemoryReplayStore::starting_at(now - TimeDelta::hours(1)),
                |store| {
                    assert!(
                        sign_ons
                            .iter()
                            .all(|sign_on| sign_on.clone().redeem(store).is_ok())
                    );
                },
                BatchSize::PerIteration,
            );
        });
    }
    Ok(())
}

fn in_turn<I, T>(criterion: &mut Criterion, name: &str, inputs: &[I], operation: impl Fn(&I) -> T) {
    let mut inputs = inputs.iter().cycle();
    criterion.bench_function(name, |bencher| {
        bencher.iter(|| inputs.next().map(|input| operation(black_box(input))));
    });
}
