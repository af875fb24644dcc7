//! What a verifier with these schools says of a link, and then what is wrong with it.

use bankmobile_sso::{
    Claims, School, Schools, SharedKey, SsoRequest,
    chrono::{DateTime, Utc},
    decrypt_token,
    diagnose::{Report, diagnose_at},
};

use super::Outcome;

const NOT_LOOKED_UP: &str = "This check looked up no student, and no earlier use of the link.";
const BLOCK_DIGITS: usize = 32;

pub(crate) fn of(schools: &Schools, link: &str, now: DateTime<Utc>) -> Outcome {
    let verdict = SsoRequest::parse(link).and_then(|request| schools.verify_at(&request, now));
    let mut lines = vec![match &verdict {
        Ok(_) => "The verifier's settings accept this link.".to_owned(),
        Err(error) => format!(
            "The verifier refuses this link, as case {}: {error}",
            error.case()
        ),
    }];
    lines.push(NOT_LOOKED_UP.to_owned());

    if let Some(school) = named_school(schools, link).or_else(|| school_by_key(schools, link)) {
        lines.push(format!(
            "It names this school, or opens with its key: {school:?}"
        ));
        // An accepted link is in time, whatever the default limits would say.
        let made_at = verdict.as_ref().map_or(now, Claims::issued_at);
        let report = furthest_report(school, link, made_at);
        if let Some(report) = report.filter(|report| !report.findings().is_empty()) {
            lines.push(format!(
                "\nThe rest goes by that school's key alone, and assumes the default limits.\n{report}"
            ));
        }
    } else {
        lines.push("No school was found by its client code, and no school's key opens it.".into());
    }
    Outcome {
        text: lines.join("\n"),
        is_sound: verdict.is_ok(),
    }
}

fn named_school<'s>(schools: &'s Schools, link: &str) -> Option<&'s School> {
    schools.get(SsoRequest::parse(link).ok()?.client_code())
}

/// For a bare token, a wrong client code, or a link whose own punctuation is escaped.
fn school_by_key<'s>(schools: &'s Schools, link: &str) -> Option<&'s School> {
    // An escape such as `%3D` may run into the token's start.
    let runs = link.split(|c: char| !c.is_ascii_hexdigit());
    let tokens: Vec<_> = runs
        .filter(|run| run.len() >= BLOCK_DIGITS)
        .map(|run| &run[run.len() % BLOCK_DIGITS..])
        .collect();
    let opens = |key: &SharedKey| tokens.iter().any(|token| decrypt_token(key, token).is_ok());
    schools.iter().find(|school| school.keys().any(opens))
}

/// Under the key that leads to a payload, or else under the school's main key.
fn furthest_report(school: &School, link: &str, now: DateTime<Utc>) -> Option<Report> {
    let reports: Vec<_> = school
        .keys()
        .map(|key| diagnose_at(key, link, now))
        .collect();
    let shows_a_payload = |report: &&Report| report.to_string().contains("\nThe payload ");
    reports
        .iter()
        .find(shows_a_payload)
        .or(reports.first())
        .cloned()
}
