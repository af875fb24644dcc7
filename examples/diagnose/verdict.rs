//! Checks a link against a verifier's settings. The output says whether the verifier would accept
//! the link, which school's key decrypts it, and what mistakes the link has.

use bankmobile_sso::{
    Claims, School, Schools, SharedKey, SsoRequest, ValidationError,
    chrono::{DateTime, Utc},
    diagnose::{Report, diagnose_at},
};

use super::Outcome;

const NO_LOOKUP_NOTE: &str =
    "This check did not look up the student, or whether the link was already used.";
const BARE_TOKEN_NOTE: &str =
    "This is a bare token with no link, so the link's client code and signature were not checked.";

type Verdict = Result<Claims, ValidationError>;

/// A school and one of its keys.
type SchoolKey<'s> = (&'s School, &'s SharedKey);

/// Checks `input` as a verifier with these `schools` would at the time `now`. `input` is either a
/// whole link or just a token.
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
        lines.push(format!("The link names this school: {school:?}"));
    }
    lines.push(match working_key {
        Some((school, key)) => format!(
            "The token decrypts with the key whose check value is {}. That key belongs to {}",
            key.check_value(),
            describe_owner(school, named),
        ),
        None => "No school's key decrypts the token.".to_owned(),
    });

    let claims = verdict.and_then(Result::ok);
    // If no key decrypts the token, diagnose it with any key. Mistakes in the link and in the
    // token's text can be found without the right key.
    let any_key = || named.or(schools.iter().next())?.keys().next();
    if let Some(key) = working_key.map(|(_, key)| key).or_else(any_key) {
        // `diagnose_at` assumes the default time limits, so it could report a link as expired
        // although the school's longer limits accept it. To prevent that, if the school accepted
        // the link, pass the link's own timestamp as the current time.
        let report = diagnose_at(key, input, claims.as_ref().map_or(now, Claims::issued_at));
        if report.findings().is_empty() {
            lines.extend(report.payload().map(str::to_owned));
        } else {
            lines.push(format!(
                "\nThe report below uses only one key, and the default time limits.\n{report}"
            ));
        }
    }
    Outcome {
        text: lines.join("\n"),
        passed: claims.is_some(),
    }
}

/// Whether `input` is a token on its own, with no link around it.
fn is_bare_token(input: &str) -> bool {
    let input = input.to_lowercase();
    !["token", "clientcode", "://"]
        .iter()
        .any(|word| input.contains(word))
}

/// Verifies a token that was given without its link, as if the link had come from `school`.
///
/// The signature is part of the link, so there is none to check. This function therefore uses a
/// copy of the school with the same time limits, but with no signature requirement.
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
        None => format!("The verifier refuses this {what}, whichever school the link names."),
    }
}

/// Describes the `school` whose key decrypted the token, and says whether it is the school that the
/// link names (`named`).
fn describe_owner(school: &School, named: Option<&School>) -> String {
    match named {
        Some(named) if named.client_code() == school.client_code() => "that school.".to_owned(),
        Some(_) => format!("another school: {school:?}"),
        None => format!("this school: {school:?}"),
    }
}

/// Returns the first key that decrypts the token, together with its school.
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
    // If the token was never encrypted, the report shows its payload whichever key is tried. That
    // does not count as decrypting it.
    !has("not-encrypted") && (report.payload().is_some() || has("payload-fields"))
}
