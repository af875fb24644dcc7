//! Runs the JSON vectors, and checks what a report shows and what it withholds.

use bankmobile_sso::{
    Issuer, School,
    diagnose::{Report, diagnose, diagnose_at},
};

use crate::{
    common::{
        KEY, OTHER_KEY, TOKEN, case, issued_at, key, other_key, rows, says, school, sign_on,
        strings, text, time, vectors,
    },
    diagnose::sample::{codes, ecb},
};

fn report_on_payload(payload: &str) -> String {
    let token = hex::encode(ecb(&hex::decode(KEY).unwrap(), payload.as_bytes()));
    let report = diagnose_at(&key(), &token, issued_at());
    format!("{report}{report:?}")
}

#[test]
fn each_vector_gets_its_finding_and_at_most_one_other_and_is_still_refused() {
    let vectors = vectors("mistakes.json");
    let now = time(text(&vectors, "now"));
    for row in rows(&vectors["cases"]) {
        let (name, input) = (text(row, "name"), text(row, "input"));
        let found = codes(&diagnose_at(&key(), input, now));
        match row["finding"].as_str() {
            Some(finding) => assert!(
                found.contains(&finding) && found.len() <= 2,
                "{name}: {found:?}"
            ),
            None => assert!(found.is_empty(), "{name}: {found:?}"),
        }
        let link = if input.starts_with("https") {
            input.to_owned()
        } else {
            format!("token={input}&clientcode=some_university")
        };
        assert_eq!(
            case(&sign_on(&school(), &link, now)) == 0,
            found.is_empty(),
            "{name}"
        );
    }
}

#[test]
#[cfg(feature = "signed")]
fn each_mistake_is_reported_with_the_words_in_its_vector() {
    assert_vectors_hold("slips.json");
}

#[test]
fn a_needless_encoding_is_named() {
    assert_vectors_hold("encodings.json");
}

#[test]
fn no_report_gives_a_false_lead() {
    assert_vectors_hold("false_leads.json");
}

#[test]
fn no_report_gives_a_false_all_clear() {
    assert_vectors_hold("all_clear.json");
}

#[test]
fn a_clean_report_says_that_it_cannot_vouch_for_the_key() {
    // The expected check values were computed with `openssl enc`.
    for (key, check_value, is_the_sample) in
        [(key(), "79ABC5", true), (other_key(), "2541C7", false)]
    {
        let issuer = Issuer::new("east", key.clone()).unwrap();
        let report = diagnose_at(
            &key,
            &issuer.link_at("1", issued_at()).unwrap(),
            issued_at(),
        );
        let printed = report.to_string();
        assert!(
            report.findings().is_empty() && printed.contains(check_value),
            "{printed}"
        );
        assert!(
            printed.contains("cannot tell whether the verifier holds"),
            "{printed}"
        );
        assert_eq!(printed.contains("public sample"), is_the_sample);
    }
}

#[test]
fn the_key_in_any_parameter_of_a_link_must_be_replaced() {
    let grouped = "0x01234567-89abcdef-01234567-89abcdef";
    for (link, is_leak) in [
        (format!("token={TOKEN}&clientcode={KEY}"), true),
        (format!("?clientcode={grouped}"), true),
        (format!("token={KEY}&clientcode=east"), true),
        (
            format!("token={TOKEN}&clientcode=some_university&sig={KEY}"),
            true,
        ),
        (format!("token={TOKEN}&clientcode={OTHER_KEY}"), false),
    ] {
        let report = diagnose_at(&key(), &link, issued_at());
        assert_eq!(codes(&report).contains(&"key-in-link"), is_leak, "{report}");
        assert_eq!(report.to_string().contains("must be replaced"), is_leak);
    }
}

#[test]
fn a_report_asks_for_the_time_only_if_it_was_not_given() {
    let asks = |report: Report| report.to_string().contains("again with the time");
    assert!(asks(diagnose(&key(), TOKEN)));
    assert!(!asks(diagnose_at(
        &key(),
        TOKEN,
        time("2017-01-09T17:44:15Z")
    )));
}

#[test]
fn two_client_codes_are_said_to_differ_only_if_they_do() {
    for (in_link, in_payload, expected) in [
        ("a%E2%80%8B", "a\u{200B}", &["stray-characters"][..]),
        ("a", "a\u{200B}", &["stray-characters"]),
        ("a%E2%80%8B", "a", &["client-code-mismatch"]),
        (
            "a%E2%80%8B",
            " a\u{200B}",
            &["stray-characters", "client-code-mismatch"],
        ),
    ] {
        let payload = format!("{in_payload}&1&01/09/2017 17:14:15");
        let token = hex::encode(ecb(&hex::decode(KEY).unwrap(), payload.as_bytes()));
        let link = format!("token={token}&clientcode={in_link}");
        assert_eq!(codes(&diagnose_at(&key(), &link, issued_at())), expected);
    }
}

/// Checks the report for every case in a vector file. tests/vectors/README.md explains the fields.
fn assert_vectors_hold(file: &str) {
    let vectors = vectors(file);
    let key: bankmobile_sso::SharedKey = text(&vectors, "key").parse().unwrap();
    let describe_failure = |row: &serde_json::Value| {
        let row_or_file_value = |name| row[name].as_str().unwrap_or(text(&vectors, name));
        let (input, now) = (text(row, "input"), time(row_or_file_value("now")));
        let school = School::new(row_or_file_value("client_code"), key.clone()).unwrap();
        let report = diagnose_at(&key, input, now);
        let (found, printed) = (codes(&report), report.to_string());
        let verified = bankmobile_sso::SsoRequest::parse(input)
            .and_then(|request| school.verify_at(&request, now));
        let is_right = row["finding"]
            .as_str()
            .is_none_or(|code| found.contains(&code))
            && row
                .get("findings")
                .map_or((1..=2).contains(&found.len()), |n| *n == found.len())
            && strings(&row["says"]).all(|words| says(&printed, words))
            && !strings(&row["never"]).any(|words| says(&printed, words))
            && row
                .get("validates")
                .is_none_or(|is| *is == verified.is_ok());
        (!is_right).then(|| format!("{}: {printed}", row["name"]))
    };
    let wrong: Vec<_> = rows(&vectors["cases"])
        .iter()
        .filter_map(describe_failure)
        .collect();
    assert!(
        wrong.is_empty(),
        "{} are wrong:\n{}",
        wrong.len(),
        wrong.join("\n\n")
    );
}

#[test]
fn a_link_has_findings_exactly_when_its_token_is_refused() {
    let vectors = vectors("validation.json");
    for row in rows(&vectors["cases"]) {
        let link = text(row, "link");
        // Skip the links for a school that has another key, and for one that is not configured.
        if !link.contains("clientcode=st.") && !link.contains("clientcode=nowhere") {
            let found = codes(&diagnose_at(&key(), link, time(text(row, "now"))));
            assert_eq!(
                !found.is_empty(),
                // "encoded #" gets a finding although a verifier accepts it, because a browser
                // would never reach the landing page with that link.
                matches!(row["case"].as_u64(), Some(1 | 2 | 4)) || row["name"] == "encoded #",
                "{}: {found:?}",
                row["name"]
            );
        }
    }
}

#[test]
fn a_report_never_shows_the_key_wherever_it_was_put() {
    let in_link = diagnose_at(
        &key(),
        &format!("token={TOKEN}&clientcode={KEY}"),
        issued_at(),
    );
    for report in [
        in_link.to_string(),
        diagnose_at(&key(), KEY, issued_at()).to_string(),
        report_on_payload(KEY),
        report_on_payload("01234567&89ABCDEF&01234567&89ABCDEF"),
        report_on_payload(&format!("a&1&key={}", KEY.to_lowercase())),
    ] {
        assert!(
            report.contains("Found:") && !report.to_uppercase().contains(&KEY[8..16]),
            "{report}"
        );
    }
}

#[test]
fn quoted_text_is_escaped() {
    let report = report_on_payload("a\u{1B}[2J\r\nFix: \u{202E}");
    assert!(
        report.contains(r#""a\u{1b}[2J\r\nFix: \u{202e}""#),
        "{report}"
    );
    assert!(!report.contains(['\u{1B}', '\r', '\u{202E}']));
}

#[test]
fn oversized_input_gets_one_finding() {
    assert_eq!(
        codes(&diagnose_at(&key(), &TOKEN.repeat(100_000), issued_at())),
        ["token-length"]
    );
}

#[test]
fn a_percent_sign_among_raw_bytes_is_not_called_double_encoding() {
    let report = diagnose_at(&key(), r"token=b'\xf1%25d9'&clientcode=a", issued_at());
    assert_eq!(codes(&report), ["not-hex"]);
}

#[test]
fn a_finding_returns_its_evidence_and_fix() {
    let report = diagnose_at(&key(), &format!("token={TOKEN}"), issued_at());
    let [finding] = report.findings() else {
        panic!("{report}")
    };
    assert_eq!(
        finding.evidence(),
        "The clientcode parameter is absent or empty."
    );
    assert_eq!(
        finding.fix(),
        "End the link with ?token=TOKEN&clientcode=CLIENT_CODE."
    );
}

#[test]
#[cfg(not(feature = "signed"))]
fn a_signature_that_cannot_be_checked_is_said_to_be_unchecked() {
    for token in [TOKEN, "00"] {
        let link = format!("token={token}&clientcode=some_university&sig=00");
        let report = diagnose_at(&key(), &link, issued_at());
        assert!(
            report.to_string().contains("signature was not checked"),
            "{report}"
        );
    }
}

#[test]
fn a_payload_that_was_read_is_shown_with_or_without_findings() {
    for (timestamp, start) in [
        ("01/09/2017 17:14:15", "No mistakes"),
        ("2017-01-09 17:14:15 -05:00", "The sign-on link has"),
    ] {
        let report = report_on_payload(&format!("east&41827365.0&{timestamp}"));
        let fields = format!(
            r#"the client code "east", the student ID "41827365.0" and the timestamp "{timestamp}""#
        );
        assert!(
            report.starts_with(start) && report.contains(&fields),
            "{report}"
        );
    }
    assert!(report_on_payload("east&amp;41827365&amp;01/09/2017 17:14:15").contains("41827365"));
}

#[test]
fn quotes_a_repeated_month_and_a_guid_are_named() {
    let key = crate::common::REAL_KEY.parse().unwrap();
    let report = |token: &str| {
        bankmobile_sso::diagnose::diagnose_at(&key, token, "2026-10-14T15:42:10Z".parse().unwrap())
    };
    let encrypt = |payload| bankmobile_sso::encrypt_token(&key, payload);
    for (token, code, words) in [
        (
            "3B0A6C71B7213BAEF307A46D874BA2BEC79A64607AB4573C22892F51ED3491B4\
             BCF45596C36E04361CA24B61AB0DEC04",
            "stray-characters",
            "student ID has quotes",
        ),
        (
            &encrypt("'lake_college'&1&10/14/2026 15:42:10"),
            "stray-characters",
            "client code has quotes",
        ),
        (
            "63118A60B7383BE7ECAA75DE7872BA9839F8915ABAA3EAA08A87E994112083AE\
             31BE42BE2895B598B8FA5F49BA21278F",
            "wrong-date",
            "month in place of the day",
        ),
        (
            &encrypt("lake_college&1&14/14/2026 15:42:10"),
            "wrong-date",
            "day in place of the month",
        ),
        (
            "79F98836BCA329FAC8E05208A91F6E26D2EE45492D13774367AE17AC0E99C252\
             9B5CF25E646FE5EF06A4B33B9876F7BE",
            "key-derived",
            "Guid",
        ),
    ] {
        let report = report(token);
        let [finding] = report.findings() else {
            panic!("{report}")
        };
        assert!(
            finding.code() == code && finding.evidence().contains(words),
            "{report}"
        );
    }
    for payload in [
        "lake&o'brien&10/14/2026 15:42:10",
        "lake&jones'&10/14/2026 15:42:10",
    ] {
        assert_eq!(report(&encrypt(payload)).findings(), []);
    }
}
