//! What a verifier with these schools says of a link, and then what is wrong with it.

use bankmobile_sso::{
    Claims, School, Schools, SharedKey, SsoRequest, ValidationError,
    chrono::{DateTime, Utc},
    diagnose::{Report, diagnose_at},
};

use super::Outcome;

const NOT_LOOKED_UP: &str = "This check looked up no student, and no earlier use of the link.";
const NO_LINK: &str = "This is a bare token, so a link's client code and signature go unchecked.";

type Verdict = Result<Claims, ValidationError>;

/// A key, and the school that holds it.
type Holder<'s> = (&'s School, &'s SharedKey);

pub(crate) fn of(schools: &Schools, input: &str, now: DateTime<Utc>) -> Outcome {
    let request = SsoRequest::parse(input);
    let named = request
        .as_ref()
        .ok()
        .and_then(|request| schools.get(request.client_code()));
    let opener = key_that_opens(input, named.into_iter().chain(schools), now);

    let mut lines = Vec::new();
    let verdict = if is_a_bare_token(input) {
        let verdict = opener.and_then(|holder| verdict_on_a_token(holder, input, now));
        lines.push(in_words(verdict.as_ref(), "token"));
        lines.push(NO_LINK.to_owned());
        verdict
    } else {
        let verdict = request.and_then(|request| schools.verify_at(&request, now));
        lines.push(in_words(Some(&verdict), "link"));
        Some(verdict)
    };
    lines.push(NOT_LOOKED_UP.to_owned());

    if let Some(school) = named {
        lines.push(format!("It names this school: {school:?}"));
    }
    lines.push(match opener {
        Some((school, key)) => format!(
            "It opens with the key whose check value is {}, of {}",
            key.check_value(),
            whose(school, named),
        ),
        None => "No school's key opens it.".to_owned(),
    });

    let claims = verdict.and_then(Result::ok);
    // Mistakes in the link and in the token's text show under any key.
    let any_key = || named.or(schools.iter().next())?.keys().next();
    if let Some(key) = opener.map(|(_, key)| key).or_else(any_key) {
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
        is_sound: claims.is_some(),
    }
}

fn is_a_bare_token(input: &str) -> bool {
    let input = input.to_lowercase();
    !["token", "clientcode", "://"]
        .iter()
        .any(|word| input.contains(word))
}

/// As if it had come in its school's link, with any signature that the school requires.
fn verdict_on_a_token(
    (school, key): Holder<'_>,
    token: &str,
    now: DateTime<Utc>,
) -> Option<Verdict> {
    let unsigned = School::new(school.client_code(), key.clone())
        .ok()?
        .with_max_age(school.max_age())
        .with_clock_skew(school.clock_skew());
    Some(unsigned.verify_at(&SsoRequest::new(token, school.client_code()), now))
}

fn in_words(verdict: Option<&Verdict>, what: &str) -> String {
    match verdict {
        Some(Ok(_)) => format!("The verifier's settings accept this {what}."),
        Some(Err(error)) => format!(
            "The verifier refuses this {what}, as case {}: {error}",
            error.case()
        ),
        None => format!("The verifier refuses this {what}, whichever school a link names."),
    }
}

fn whose(school: &School, named: Option<&School>) -> String {
    match named {
        Some(named) if named.client_code() == school.client_code() => "that school.".to_owned(),
        Some(_) => format!("another school: {school:?}"),
        None => format!("this school: {school:?}"),
    }
}

fn key_that_opens<'s>(
    input: &str,
    schools: impl Iterator<Item = &'s School>,
    now: DateTime<Utc>,
) -> Option<Holder<'s>> {
    let mut holders = schools.flat_map(|school| school.keys().map(move |key| (school, key)));
    holders.find(|(_, key)| was_decrypted(&diagnose_at(key, input, now)))
}

fn was_decrypted(report: &Report) -> bool {
    let has = |code| report.findings().iter().any(|found| found.code() == code);
    // Any key gets as far as a payload that is in the clear.
    !has("not-encrypted") && (report.payload().is_some() || has("payload-fields"))
}
