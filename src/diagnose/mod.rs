//! Explains why a link or token is refused. Needs the feature `diagnose`.
//!
//! When a school's code builds a link wrongly, the verifier nearly always returns the same
//! configuration error, which does not tell the school what to fix. Given the key and a failing
//! link, [`diagnose`] names each mistake, shows the evidence and says what to change. The link may
//! come from a program in any language.
//!
//! **Never show a report to a visitor, and never run a diagnosis on a visitor's behalf.** A report
//! quotes decrypted text, which may hold a student ID, so it would let anyone read tokens. This
//! module is for offline use by an operator who holds the key. Turning the feature on does not
//! change what [`validate`](crate::validate) accepts.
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
//! # How it works
//!
//! A school builds a link in five layers. The diagnosis checks them from the outside in:
//!
//! 1. **Link.** Are the parameters present, and escaped correctly?
//! 2. **Text.** Is the token written as plain hex?
//! 3. **Cipher.** Was it encrypted with the right key, mode and padding?
//! 4. **Payload.** Is the decrypted text `clientCode&studentId&timestamp`, in UTF-8?
//! 5. **Time.** Is the timestamp in the right format, and close to the current time in UTC?
//!
//! Each layer reports the mistakes that it finds, undoes them, and passes the result to the next
//! layer. So one report can name several mistakes. The diagnosis stops at a mistake that cannot be
//! undone.
//!
//! # Reading a report
//!
//! - **Some findings are proved, and some are guesses.** A mistake is proved if undoing it reveals
//!   the payload. Otherwise the report calls the mistake a guess. The key may be wrong too, but the
//!   report has no finding for that. Fix the guessed mistake, and run the diagnosis again.
//! - **Findings about the time are always inferred, never proved.** They assume the verifier's
//!   default time limits, and name the fewest mistakes that explain the timestamp. For example, a
//!   link that is exactly five hours old looks the same as a new link in local time at UTC-05:00.
//! - **A student ID that looks like a key is left out of the report**, such as an ID of 16 digits
//!   or more. To see the ID, call [`decrypt_token`](crate::decrypt_token).

// Where to find each step. `diagnose_at`, below, calls the five layers in this order:
//
//   link.rs     the pasted input   -> the token and the client code
//   text/       the token          -> hex digits
//   cipher/     hex digits         -> the payload's bytes
//   payload.rs  the payload        -> the timestamp's text
//   time/       the timestamp      -> findings about its format and its value
//
// report.rs holds the result types, and digits.rs holds two helpers for hex. Each kind of mistake
// is a `Mistake` constant, usually at the top of the file that detects it.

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
use crate::format::key::SharedKey;

/// Finds the mistakes in a link that was made just now. Also accepts a token on its own.
///
/// Findings about the time assume that the token is new, and that the verifier has the default time
/// limits. For an older token, use [`diagnose_at`].
///
/// This function cannot tell whether the verifier holds the same key, or knows the school and the
/// student. A link's signature is checked only with the feature `signed`. Without that feature, the
/// report says that the signature was not checked.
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
        age.push_str(" If it is, run the check again with the time when the link was made.");
    }
    report
}

/// Like [`diagnose`], for a token that was made at about `now`.
pub fn diagnose_at(key: &SharedKey, link_or_token: &str, now: DateTime<Utc>) -> Report {
    let mut report = Report::new(key);
    let Some(link_values) = link::check(key, link_or_token, &mut report) else {
        return report;
    };
    let client_code = link_values.client_code.as_deref();
    let (findings, plaintext) = find_plaintext(key, &link_values.token, client_code);
    report.findings.append(findings);
    if let Some(plaintext) = plaintext
        && let Some(timestamp) = payload::check(&plaintext, client_code, &mut report)
    {
        time::check(&timestamp, now, &mut report);
    }
    report
}

/// Decodes the token's text and decrypts it. Returns the findings, and the payload if it was
/// recovered.
///
/// The text may have several interpretations, such as Base64 or hex with separators. They are tried
/// in order, until one reveals some of the payload or identifies the mistake for certain.
///
/// If every interpretation fails for an unknown reason, this function returns the findings of the
/// most likely one:
///
/// - If that interpretation left the text unchanged, the cipher layer's suspected mistake, such as
///   `wrong-key`, is reported.
/// - If it repaired the text, for example by removing separators, only the repair is reported, as a
///   guess. The key is not blamed, because a wrong repair fails even with the right key.
fn find_plaintext(
    key: &SharedKey,
    token: &str,
    client_code: Option<&str>,
) -> (Findings, Option<Plaintext>) {
    let mut best_guess = None;
    for (mut findings, content) in text::interpretations(token, client_code) {
        let outcome = match content {
            Some(Content::Hex(digits)) => cipher::decrypt(key, &digits, client_code, &mut findings),
            Some(Content::Plaintext(bytes)) => Ok(Plaintext::Whole(bytes)),
            None => Err(DecryptError::Explained),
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
