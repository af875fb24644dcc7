//! The result of a diagnosis: a [`Report`] and its [`Finding`]s.

use std::fmt;

use crate::{
    format::{key::SharedKey, payload::MAX_FIELD_LEN},
    redact,
};

/// A kind of mistake: its stable finding code, and the advice on how to fix it. Several kinds may
/// share a code and differ only in their advice.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Mistake {
    pub(super) code: &'static str,
    pub(super) fix: &'static str,
}

/// The mistakes found in one link or token. `Display` prints text that you can forward to the
/// school.
///
/// If the payload could be read, the report shows the client code, the student ID and the
/// timestamp. **Never show a report to a visitor.** Quoted text is escaped, so it is safe to print
/// to a terminal or a log.
///
/// The report never shows the key, only its [check value](SharedKey::check_value): six hex digits
/// that two parties can compare to confirm that they hold the same key. The report also hides any
/// quoted text that looks like a key, although this filter [can miss an unusual
/// notation](crate::guide::security#what-the-library-does).
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Report {
    pub(super) findings: Findings,
    /// A note that the link's signature is right, or that it was not checked. A wrong signature is
    /// reported in `findings` instead.
    pub(super) signature: Option<&'static str>,
    /// A note that the link may simply be old. Set if the timestamp is too far in the past.
    pub(super) age: Option<String>,
    /// A note that quotes the payload's fields, if they could be read.
    pub(super) payload: Option<String>,
    /// A note that gives the check value (a short fingerprint) of the key that the diagnosis used.
    /// The reader can compare it with the check value of the verifier's key.
    key_note: String,
}

impl Report {
    /// Returns the findings in the order of the checks: the link, the token's text, the encryption,
    /// the payload and the time. No [code](Finding::code) appears twice. The list is empty for a
    /// correct token.
    #[must_use]
    pub fn findings(&self) -> &[Finding] {
        &self.findings.0
    }

    /// Returns a sentence that quotes the payload's fields, if they could be read. The report's
    /// `Display` output includes the same sentence.
    #[must_use]
    pub fn payload(&self) -> Option<&str> {
        self.payload.as_deref()
    }

    pub(super) fn new(key: &SharedKey) -> Self {
        let mut key_note = format!(
            "This check cannot tell whether the verifier holds the same key that was used here. \
             This key's check value is {}.",
            key.check_value()
        );
        if key.is_public_sample() {
            key_note.push_str(" It is the specification's public sample, so it protects nothing.");
        }
        Self {
            findings: Findings::default(),
            signature: None,
            age: None,
            payload: None,
            key_note,
        }
    }

    pub(super) fn add(&mut self, mistake: Mistake, evidence: impl Into<String>) {
        self.findings.add(mistake, evidence);
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.findings().len() {
            0 => f.write_str(
                "No mistakes found with this key: the token is well formed and its timestamp is \
                 current. This does not check the link's address, or whether the verifier knows \
                 the school and the student.",
            )?,
            1 => f.write_str("The sign-on link has 1 finding.")?,
            count => write!(f, "The sign-on link has {count} findings.")?,
        }
        if let Some(signature) = self.signature {
            write!(f, " {signature}")?;
        }
        for note in [&self.age, &self.payload].into_iter().flatten() {
            write!(f, "\n{note}")?;
        }
        write!(f, "\n{}", self.key_note)?;
        self.findings()
            .iter()
            .try_for_each(|finding| write!(f, "\n\n{finding}"))
    }
}

/// A list of findings in the order in which they were found. No two have the same
/// [`Finding::code`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Findings(Vec<Finding>);

impl Findings {
    /// Returns a list with one finding.
    pub(super) fn of(mistake: Mistake, evidence: impl Into<String>) -> Self {
        Self(vec![Finding {
            code: mistake.code,
            evidence: evidence.into(),
            fix: mistake.fix.into(),
        }])
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether there is a finding with the same code as `mistake`.
    pub(super) fn has(&self, mistake: Mistake) -> bool {
        self.0.iter().any(|found| found.code == mistake.code)
    }

    pub(super) fn add(&mut self, mistake: Mistake, evidence: impl Into<String>) {
        self.append(Self::of(mistake, evidence));
    }

    /// Adds each finding in `other` to the list. If the list already has a finding with the same
    /// code, appends the new evidence and fix to that finding instead.
    pub(super) fn append(&mut self, other: Self) {
        for new in other.0 {
            let Some(found) = self.0.iter_mut().find(|found| found.code == new.code) else {
                self.0.push(new);
                continue;
            };
            found.evidence.extend([" ", &new.evidence]);
            if !found.fix.contains(&new.fix) {
                found.fix.extend([" ", &new.fix]);
            }
        }
    }

    /// Adds a sentence to each finding's evidence to say that the finding is not proved.
    pub(super) fn mark_as_guesses(&mut self) {
        for finding in &mut self.0 {
            finding.evidence.push_str(
                " This is only a guess, because undoing the mistake did not reveal a payload. \
                 There may be a second mistake, in the token's text or in the key. Fix this \
                 mistake and run the check again.",
            );
        }
    }
}

/// One mistake in a link or token. `Display` prints its code, the evidence and the fix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    code: &'static str,
    evidence: String,
    fix: String,
}

impl Finding {
    /// Returns a stable name for the mistake, such as `key-as-text`. Later releases may add new
    /// codes.
    #[must_use]
    pub fn code(&self) -> &'static str {
        self.code
    }

    /// Returns one line of text that describes what was found. The text may quote the payload, so
    /// escape it before you put it in HTML.
    #[must_use]
    pub fn evidence(&self) -> &str {
        &self.evidence
    }

    /// Returns one line of text that says what the school should change. The wording may change
    /// between releases.
    #[must_use]
    pub fn fix(&self) -> &str {
        &self.fix
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.code)?;
        writeln!(f, "  Found: {}", self.evidence)?;
        write!(f, "  Fix:   {}", self.fix)
    }
}

/// Quotes `text` for a report: withholds anything that looks like a key, shortens long text, and
/// escapes control characters. All text from the input or the payload must go through this
/// function.
pub(super) fn quote(text: &str) -> String {
    // Redact each field separately, so that withholding one field leaves the others readable.
    let fields: Vec<_> = text.split('&').map(redact::unless_secret).collect();
    let mut text = fields.join("&");
    // A key could be written as groups of digits joined by `&`, and no single group would look like
    // a key. So if there are more fields than a payload's three, also redact the text as a whole.
    if fields.len() > 3 {
        text = redact::unless_secret(&text).to_owned();
    }
    let start: String = text.chars().take(MAX_FIELD_LEN).collect();
    let ellipsis = if start.len() < text.len() { "…" } else { "" };
    format!("{start:?}{ellipsis}")
}
