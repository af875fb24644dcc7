use bankmobile_sso::diagnose::diagnose_at;

use crate::{
    common::{KEY, TOKEN, case, issued_at, key, rows, school, sign_on, text, time, vectors},
    sample::{codes, ecb},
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
fn a_link_has_findings_exactly_when_its_token_is_refused() {
    let vectors = vectors("validation.json");
    for row in rows(&vectors["cases"]) {
        let link = text(row, "link");
        // The others are for a school with another key, or for one that is not configured.
        if !link.contains("clientcode=st.") && !link.contains("clientcode=nowhere") {
            let found = codes(&diagnose_at(&key(), link, time(text(row, "now"))));
            assert_eq!(
                !found.is_empty(),
                matches!(row["case"].as_u64(), Some(1 | 2 | 4)),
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
fn the_troubleshooting_page_has_a_row_for_every_code() {
    let page = include_str!("../../docs/troubleshooting.md");
    let source = include_str!("../../src/diagnose/kind.rs");
    let codes: Vec<_> = source
        .split("=> \"")
        .filter_map(|arm| arm.split_once('"'))
        .map(|(code, _)| code)
        .filter(|code| !code.contains(' '))
        .collect();
    assert!(codes.contains(&"wrong-key"));
    for code in codes {
        assert!(page.contains(&format!("| `{code}` |")), "{code}");
    }
}
