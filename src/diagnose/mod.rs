//! Says why a token fails. Needs the feature `diagnose`.
//!
//! Nearly every slip in a school's own code ends in the same configuration error. Given the key and
//! a failing link, [`diagnose`] names the mistakes, shows the evidence and says what to change.
//!
//! **Never show a report to a visitor, and never run this on a visitor's behalf.** A report quotes
//! decrypted text, which may hold a student ID, so it would let anyone read tokens. It is for an
//! operator who holds the key, offline. It makes [`validate`](crate::validate) no more lenient.
//!
//! ```
//! use bankmobile_sso::{SharedKey, diagnose::diagnose_at};
//!
//! let sample_key = SharedKey::from_hex("0123456789ABCDEF0123456789ABCDEF")?;
//! let token = "3FYAs7qRlHbhQ01+1ljmKFouofHyjEQ4YwVqspgCdCtGca5Upx2zU0D8r8/jXhAD";
//! let report = diagnose_at(&sample_key, token, "2017-01-09T22:14:30Z".parse()?);
//!
//! let codes: Vec<_> = report.findings().iter().map(|finding| finding.code()).collect();
//! assert_eq!(codes, ["base64-token", "local-time"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Reading a report
//!
//! - **Proof and guesses.** A mistake is proved when undoing it leads to the payload. If it leads
//!   nowhere, the report calls it a guess, and does not blame the key. Mend it, and run the check
//!   again.
//! - **Findings about the time are always inferences.** They assume the default limits, and name the
//!   fewest slips that fit. A link that is exactly five hours old looks just like one in local time at
//!   UTC-05:00.
//! - **An ID that could be a key is withheld**, such as one of 16 digits or more. [`decrypt_token`](crate::decrypt_token)
//!   shows it.

mod cipher;
mod digits;
mod link;
mod payload;
mod report;
mod text;
mod time;

use chrono::{DateTime, Utc};

pub use self::report::{Finding, Report};
use self::{
    cipher::{DecryptError, Plaintext},
    report::Findings,
    text::Content,
};
use crate::format::{key::SharedKey, parameter::MAX_LINK_LEN};

/// Finds the mistakes in a link or bare token that was made just now.
///
/// Findings about time assume that the token is new, and that the verifier has the default limits.
/// For an older token, use [`diagnose_at`].
///
/// It cannot tell whether the verifier holds this key, or knows the school and the student. It
/// checks a link's signature only with the feature `signed`, and otherwise says that it did not.
///
/// ```
/// use bankmobile_sso::{Issuer, diagnose::diagnose};
///
/// # let key = bankmobile_sso::SharedKey::from_bytes([7; 16]);
/// let link = Issuer::new("some_university", key.clone())?.link("12345678")?;
/// assert!(diagnose(&key, &link).findings().is_empty());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn diagnose(key: &SharedKey, link_or_token: &str) -> Report {
    let mut report = diagnose_at(key, link_or_token, Utc::now());
    if let Some(age) = &mut report.age {
        age.push_str(" Giving the time at which it was made settles that.");
    }
    report
}

/// Like [`diagnose`], for a token that was made at about `now`.
pub fn diagnose_at(key: &SharedKey, link_or_token: &str, now: DateTime<Utc>) -> Report {
    let mut report = Report::new(key);
    if link_or_token.len() > MAX_LINK_LEN {
        let len = link_or_token.len();
        report.add(
            link::TOO_LONG,
            format!("The input has {len} bytes. No link may have more than {MAX_LINK_LEN}."),
        );
    } else {
        check_each_layer(key, link_or_token, now, &mut report);
    }
    report
}

/// Each layer reports its mistakes, undoes them and passes the result on, or stops if it cannot.
fn check_each_layer(key: &SharedKey, input: &str, now: DateTime<Utc>, report: &mut Report) {
    let Some(link_values) = link::check(key, input, report) else {
        return;
    };
    let client_code = link_values.client_code.as_deref();
    let (findings, plaintext) = find_plaintext(key, &link_values.token, client_code);
    report.findings.append(findings);
    let Some(plaintext) = plaintext else {
        return;
    };
    if let Some(timestamp) = payload::check(&plaintext, client_code, report) {
        time::check(&timestamp, now, report);
    }
}

/// Tries each way to read the token's text.
///
/// A mistake is proved when undoing it leads to the payload, or to part of it. A repair that leads
/// nowhere may itself be what spoiled the token. So it is reported as a guess, and the key and the
/// later layers are not blamed.
fn find_plaintext(
    key: &SharedKey,
    token: &str,
    client_code: Option<&str>,
) -> (Findings, Option<Plaintext>) {
    let mut best_guess = None;
    for (mut findings, content) in text::interpretations(token, client_code) {
        let outcome = match content {
            Content::Hex(digits) => cipher::decrypt(key, &digits, client_code, &mut findings),
            Content::Plaintext(bytes) => Ok(Plaintext::Whole(bytes)),
            Content::Unrecoverable => Err(DecryptError::Explained),
        };
        let Err(DecryptError::Unexplained(suspect, evidence)) = outcome else {
            return (findings, outcome.ok());
        };
        let was_repaired = !findings.is_empty();
        if was_repaired {
            findings.mark_as_guesses();
        } else {
            findings.add(suspect, evidence);
        }
        best_guess.get_or_insert(findings);
    }
    (best_guess.unwrap_or_default(), None)
}
