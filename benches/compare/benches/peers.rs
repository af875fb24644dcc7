//! This crate beside its peers, and its other operations, on the worked example.

use std::{hint::black_box, process::Command};

use aes::{Aes128, Block};
use bankmobile_sso::{
    Schools, SsoRequest, build_token, chrono::TimeDelta, encrypt_token, validate_at,
};
use bankmobile_sso_compare::{
    example::{self, CLIENT_CODE, KEY, STUDENT_ID, TOKEN},
    peers::{Fernet, Jwt, Peer, Plain},
    stopwatch::Stopwatch,
    traffic::Traffic,
};
use cipher::{BlockCipherDecrypt, BlockCipherEncrypt, KeyInit};

fn main() {
    assert_eq!(
        Plain::default().issue(CLIENT_CODE, STUDENT_ID, example::now()),
        TOKEN
    );
    let (rows, operations) = Stopwatch::best_of_rounds(env!("CARGO_TARGET_TMPDIR"), |watch| {
        let rows = [
            ("bankmobile-sso", ours(watch)),
            (
                "plain use of the same packages",
                peer(watch, "plain", &Plain::default()),
            ),
            ("JVM", jvm(watch)),
            (
                "jsonwebtoken HS256 (also authenticates)",
                peer(watch, "jwt", &Jwt::default()),
            ),
            (
                "fernet (also authenticates)",
                peer(watch, "fernet", &Fernet::default()),
            ),
            ("bare cipher on three blocks (the floor)", floor(watch)),
        ];
        (rows, operations(watch))
    });
    let [(_, ours), ..] = rows;

    println!("| {:40} | issue, ns | × ours | validate, ns | × ours |", "");
    println!(
        "| {:-<40} | --------: | -----: | -----------: | -----: |",
        ""
    );
    for (name, [issue, validate]) in rows {
        let (issue_ratio, validate_ratio) = (issue / ours[0], validate / ours[1]);
        println!(
            "| {name:40} | {issue:9.1} | {issue_ratio:6.2} | {validate:12.1} | {validate_ratio:6.2} |"
        );
    }
    println!("\n| {:40} |    ns |\n| {:-<40} | ----: |", "operation", "");
    for (name, nanoseconds) in operations {
        println!("| {name:40} | {nanoseconds:5.0} |");
    }
}

fn ours(watch: &mut Stopwatch) -> [f64; 2] {
    let (key, now) = (example::key(), example::now());
    let issue = || {
        let payload = build_token(
            black_box(CLIENT_CODE),
            black_box(STUDENT_ID),
            black_box(now),
        );
        encrypt_token(&key, &payload.unwrap())
    };
    assert_eq!(issue(), TOKEN);
    let schools = Schools::from_iter([example::school()]);
    [
        watch.time("issue", issue),
        validating(
            watch,
            "validate",
            &SsoRequest::new(TOKEN, CLIENT_CODE),
            &schools,
            0,
        ),
    ]
}

/// Times `validate_at`, once it has given `case`, or signed on for 0.
fn validating(
    watch: &mut Stopwatch,
    name: &str,
    request: &SsoRequest,
    schools: &Schools,
    case: u8,
) -> f64 {
    let (students, now) = (example::students(), example::now());
    let validate = || validate_at(black_box(request), schools, &students, black_box(now));
    assert_eq!(validate().map_or_else(|error| error.case(), |_| 0), case);
    watch.time(name, validate)
}

fn peer(watch: &mut Stopwatch, name: &str, peer: &impl Peer) -> [f64; 2] {
    let (students, now) = (example::students(), example::now());
    let issue = || {
        peer.issue(
            black_box(CLIENT_CODE),
            black_box(STUDENT_ID),
            black_box(now),
        )
    };
    let token = issue();
    let validate = |now| {
        peer.validate(
            black_box(&token),
            black_box(CLIENT_CODE),
            &students,
            black_box(now),
        )
    };
    assert_eq!(validate(now).as_deref(), Some(STUDENT_ID));
    assert_eq!(validate(now + TimeDelta::hours(1)), None);
    [
        watch.time(&format!("{name}-issue"), issue),
        watch.time(&format!("{name}-validate"), || validate(now)),
    ]
}

fn jvm(watch: &mut Stopwatch) -> [f64; 2] {
    let output = Command::new("java")
        .args([
            "-XX:+UseSerialGC",
            concat!(env!("CARGO_MANIFEST_DIR"), "/benches/Jvm.java"),
        ])
        .args([
            KEY,
            CLIENT_CODE,
            STUDENT_ID,
            &example::now().timestamp().to_string(),
            TOKEN,
        ])
        .output()
        .expect("a JDK, version 17 or later, on the PATH");
    assert!(output.status.success(), "{output:?}");
    let figures: Vec<f64> = String::from_utf8_lossy(&output.stdout)
        .lines()
        .map(|line| line.parse().unwrap())
        .collect();
    [
        watch.record("jvm-issue", figures[0]),
        watch.record("jvm-validate", figures[1]),
    ]
}

fn floor(watch: &mut Stopwatch) -> [f64; 2] {
    let cipher = Aes128::new_from_slice(&hex::decode(KEY).unwrap()).unwrap();
    let mut blocks = [Block::default(); 3];
    [
        watch.time("floor-encrypt", || {
            cipher.encrypt_blocks(black_box(&mut blocks))
        }),
        watch.time("floor-decrypt", || {
            cipher.decrypt_blocks(black_box(&mut blocks))
        }),
    ]
}

fn operations(watch: &mut Stopwatch) -> [(&'static str, f64); 6] {
    let (issuer, signer, now) = (
        example::issuer(),
        example::issuer().signed(),
        example::now(),
    );
    let link = issuer.link_at(STUDENT_ID, now).unwrap();
    let signed = SsoRequest::parse(&signer.link_at(STUDENT_ID, now).unwrap()).unwrap();
    let altered = SsoRequest::new(TOKEN.replace("1003", "1004"), CLIENT_CODE);
    let [lenient, strict] = [example::school(), example::school().require_signature()]
        .map(|school| Schools::from_iter([school]));
    let (mut traffic, store) = Traffic::filling(10_000);
    [
        (
            "`Issuer::link_at`",
            watch.time("link", || {
                issuer.link_at(black_box(STUDENT_ID), black_box(now))
            }),
        ),
        (
            "`Issuer::link_at`, signed",
            watch.time("link-signed", || {
                signer.link_at(black_box(STUDENT_ID), black_box(now))
            }),
        ),
        (
            "`SsoRequest::parse`",
            watch.time("parse", || SsoRequest::parse(black_box(&link))),
        ),
        (
            "`validate_at`, a rejected token",
            validating(watch, "rejected", &altered, &lenient, 1),
        ),
        (
            "`validate_at`, signed",
            validating(watch, "validate-signed", &signed, &strict, 0),
        ),
        (
            "`SignOn::redeem`",
            watch.time_with("redeem", |b| {
                b.iter_custom(|count| traffic.time_redeeming(&store, count))
            }),
        ),
    ]
}
