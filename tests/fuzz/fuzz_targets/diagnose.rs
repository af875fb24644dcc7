//! `diagnose`, on the fuzzer's bytes as a link and as a payload: it agrees with the verifier, and
//! its report is safe to print.
#![no_main]

use bankmobile_sso::{School, SharedKey, SsoRequest, diagnose::diagnose_at};
use bankmobile_sso_fuzz::{CLIENT_CODE, KEY, encrypt, now};

fn verifies(request: &SsoRequest) -> bool {
    School::new(request.client_code(), SharedKey::from_bytes(KEY))
        .is_ok_and(|school| school.verify_at(request, now()).is_ok())
}

fn check(input: &str) {
    let report = diagnose_at(&SharedKey::from_bytes(KEY), input, now());
    let printed = report.to_string();
    assert!(
        !printed
            .to_ascii_lowercase()
            .contains(&hex::encode(&KEY[..8]))
    );
    assert!(!printed.contains(|c: char| c.is_control() && c != '\n'));
    // A summary, one to three notes, and four lines for each finding.
    let other_lines = printed.lines().count() - 4 * report.findings().len();
    assert!((2..=4).contains(&other_lines));

    match SsoRequest::parse(input) {
        // `verify` minds no escaped `#`, invisible character, or optional signature.
        Ok(request) if verifies(&request) => {
            let is_harmless = |code| match code {
                "link-encoded" => input.contains('%'),
                "stray-characters" => !printed.contains("(U+00") || printed.contains("(U+00AD"),
                "bad-signature" | "key-in-link" | "repeated-parameter" => {
                    input.to_ascii_lowercase().contains("sig=")
                }
                _ => false,
            };
            assert!(
                report
                    .findings()
                    .iter()
                    .all(|finding| is_harmless(finding.code()))
            );
        }
        Ok(_) => assert!(!report.findings().is_empty()),
        // Only a bare token can be correct without being a link.
        Err(_) => assert!(!report.findings().is_empty() || !input.contains('=')),
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(input) = str::from_utf8(bytes) {
        check(input);
    }
    check(&format!(
        "token={}&clientcode={CLIENT_CODE}",
        encrypt(&KEY, bytes)
    ));
});
