//! A live cross-check against `javax.crypto`.

use std::{
    io::Write,
    process::{Command, Stdio},
    thread,
};

use bankmobile_sso::{
    School, SharedKey, SsoRequest, build_token,
    chrono::{DateTime, Utc},
    encrypt_token,
};
use proptest::{prelude::*, strategy::ValueTree, test_runner::TestRunner};

const TOKENS: usize = 1000;
const FIELD: &str = "[!-%'-~]{1,128}|[0-9a-zé学😀]([ 0-9a-zé学😀]{0,30}[0-9a-zé学😀])?";

struct Sample {
    key_hex: String,
    client_code: String,
    student_id: String,
    issued_at: DateTime<Utc>,
}

impl Sample {
    fn key(&self) -> SharedKey {
        self.key_hex.parse().unwrap()
    }

    fn token(&self) -> String {
        let payload = build_token(&self.client_code, &self.student_id, self.issued_at).unwrap();
        encrypt_token(&self.key(), &payload)
    }

    fn facts(&self) -> String {
        format!(
            "{}\t{}\t{}",
            self.client_code,
            self.student_id,
            self.issued_at.timestamp()
        )
    }
}

fn seeded_samples() -> Vec<Sample> {
    let mut runner = TestRunner::deterministic();
    let strategy = ("[0-9A-F]{32}", FIELD, FIELD, 0..253_402_300_800_i64);
    (0..TOKENS)
        .map(|_| {
            let (key_hex, client_code, student_id, seconds) =
                strategy.new_tree(&mut runner).unwrap().current();
            let issued_at = DateTime::from_timestamp(seconds, 0).unwrap();
            Sample {
                key_hex,
                client_code,
                student_id,
                issued_at,
            }
        })
        .collect()
}

fn ask_java(questions: impl Iterator<Item = String>) -> Vec<String> {
    let input = questions.collect::<Vec<_>>().join("\n");
    let mut java = Command::new("java")
        .arg(concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/tests/jvm/CrossCheck.java"
        ))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("a JDK, version 17 or later, on the PATH");
    let mut stdin = java.stdin.take().unwrap();
    // Written from another thread, or both pipes fill and each side waits for the other.
    thread::spawn(move || stdin.write_all(input.as_bytes()));
    let output = java.wait_with_output().unwrap();
    assert!(output.status.success());
    let answers: Vec<_> = String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .map(String::from)
        .collect();
    assert_eq!(answers.len(), TOKENS);
    answers
}

#[test]
#[ignore = "needs Java 17 or later"]
fn tokens_from_the_jvm_are_identical_and_verify() {
    let samples = seeded_samples();
    let tokens = ask_java(
        samples
            .iter()
            .map(|s| format!("issue\t{}\t{}", s.key_hex, s.facts())),
    );
    for (sample, token) in samples.iter().zip(tokens) {
        assert_eq!(sample.token(), token);
        let school = School::new(&sample.client_code, sample.key()).unwrap();
        let claims = school
            .verify_at(
                &SsoRequest::new(token, &sample.client_code),
                sample.issued_at,
            )
            .unwrap();
        assert_eq!(
            (claims.student_id_to_look_up(), claims.issued_at()),
            (&*sample.student_id, sample.issued_at)
        );
    }
}

#[test]
#[ignore = "needs Java 17 or later"]
fn the_jvm_reads_our_tokens() {
    let samples = seeded_samples();
    let read = ask_java(
        samples
            .iter()
            .map(|s| format!("open\t{}\t{}", s.key_hex, s.token())),
    );
    for (sample, facts) in samples.iter().zip(read) {
        assert_eq!(facts, sample.facts());
    }
}
