//! What a verifier with these schools says of a link, and then what is wrong with it.

use bankmobile_sso::{
    Claims, School, Schools, SharedKey, SsoRequest, ValidationError,
    chrono::{DateTime, Utc},
    diagnose::{Report, diagnose_at},
};

use super::Outcome;

const NO_LOOKUP_NOTE: &str = "This check looked up no student, and no earlier use of the link.";
const BARE_TOKEN_NOTE: &str =
    "This is a bare token, so a link's client code and signature go unchecked.";

type Verdict = Result<Claims, ValidationError>;

/// A key, and the school that holds it.
type SchoolKey<'s> = (&'s School, &'s SharedKey);

pub(crate) fn check(schools: &Schools, input: &str, now: DateTime<Utc>) -> Outcome {
    let request = SsoRequest::parse(input);
    let named = request
        .as_ref()
        .ok()
        .and_then(|request| schools.get(request.client_code()));
    let working_key = find_working_key(input, named.into_iter().chain(schools), now);

    let mut lines = Vec::new();
    let verdict = if is_bare_token(input) {
        let verdict = working_key.and_then(|school_key| verify_bare_token(school_key, input, now));
        lines.push(describe_verdict(verdict.as_ref(), "token"));
        lines.push(BARE_TOKEN_NOTE.to_owned());
        verdict
    } else {
        let verdict = request.and_then(|request| schools.verify_at(&request, now));
        lines.push(describe_verdict(Some(&verdict), "link"));
        Some(verdict)
    };
    lines.push(NO_LOOKUP_NOTE.to_owned());

    if let Some(school) = named {
        lines.push(format!("It names this school: {school:?}"));
    }
    lines.push(match working_key {
        Some((school, key)) => format!(
            "It opens with the key whose check value is {}, of {}",
            key.check_value(),
            describe_owner(school, named),
        ),
        None => "No school's key opens it.".to_owned(),
    });

    let claims = verdict.and_then(Result::ok);
    // Mistakes in the link and in the token's text show under any key.
    let any_key = || named.or(schools.iter().next())?.keys().next();
    if let Some(key) = working_key.map(|(_, key)| key).or_else(any_key) {
        // An accepted link is in time, whatever the default limits would say.
        let report = diagnose_at(key, input, claims.as_ref().map_or(now, Claims::issued_at));
        if report.findings().is_empty() {
            lines.extend(report.payload().map(str::to_owned));
        } else {
            lines.push(format!(
                "\nThe rest goes by one key alone, and assumes the default limits.\n{report}"
            ));
        }
    }
    Outcome {
        text: lines.join("\n"),
        passed: claims.is_some(),
    }
}

fn is_bare_token(input: &str) -> bool {
    let input = input.to_lowercase();
    !["token", "clientcode", "://"]
        .iter()
        .any(|word| input.contains(word))
}

/// As if it had come in its school's link, with any signature that the school requires.
fn verify_bare_token(
    (school, key): SchoolKey<'_>,
    token: &str,
    now: DateTime<Utc>,
) -> Option<Verdict> {
    let unsigned = School::new(school.client_code(), key.clone())
        .ok()?
        .with_max_age(school.max_age())
        .with_clock_skew(school.clock_skew());
    Some(unsigned.verify_at(&SsoRequest::new(token, school.client_code()), now))
}

fn describe_verdict(verdict: Option<&Verdict>, what: &str) -> String {
    match verdict {
        Some(Ok(_)) => format!("The verifier's settings accept this {what}."),
        Some(Err(error)) => format!(
            "The verifier refuses this {what}, as case {}: {error}",
            error.case()
        ),
        None => format!("The verifier refuses this {what}, whichever school a link names."),
    }
}

fn describe_owner(school: &School, named: Option<&School>) -> String {
    match named {
        Some(named) if named.client_code() == school.client_code() => "that school.".to_owned(),
        Some(_) => format!("another school: {school:?}"),
        None => format!("this school: {school:?}"),
    }
}

fn find_working_key<'s>(
    input: &str,
    schools: impl Iterator<Item = &'s School>,
    now: DateTime<Utc>,
) -> Option<SchoolKey<'s>> {
    let mut school_keys = schools.flat_map(|school| school.keys().map(move |key| (school, key)));
    school_keys.find(|(_, key)| was_decrypted(&diagnose_at(key, input, now)))
}

fn was_decrypted(report: &Report) -> bool {
    let has = |code| report.findings().iter().any(|found| found.code() == code);
    // Any key gets as far as a payload that is in the clear.
    !has("not-encrypted") && (report.payload().is_some() || has("payload-fields"))
}
