//! What a diagnosis gives back.

use std::fmt;

use crate::format::{key::SharedKey, payload::MAX_FIELD_LEN, redact};

/// A mistake's stable code, and its fix. Mistakes with different fixes may share a code.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Mistake {
    pub(super) code: &'static str,
    pub(super) fix: &'static str,
}

/// The mistakes found in one link or token. `Display` gives text to forward to the school.
///
/// If the payload could be read, it shows the client code, the student ID and the timestamp.
/// **Never show it to a visitor.** What it quotes is escaped for a terminal or a log.
///
/// Of the key, it shows only the [check value](SharedKey::check_value). It also withholds text that
/// looks like a misplaced key, [within limits](crate::guide::security#what-the-library-does).
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Report {
    pub(super) findings: Findings,
    /// What to say about the signature, where that is not a finding.
    pub(super) signature: Option<&'static str>,
    /// How old the link may be, if its timestamp is in the past.
    pub(super) age: Option<String>,
    /// The fields of the payload, if it could be read.
    pub(super) payload: Option<String>,
    key_note: String,
}

impl Report {
    /// The findings, from the outside of the link inwards. No code appears twice, and a correct
    /// token has none.
    #[must_use]
    pub fn findings(&self) -> &[Finding] {
        &self.findings.0
    }

    /// A sentence that quotes the payload's fields, if they could be read. `Display` has it too.
    #[must_use]
    pub fn payload(&self) -> Option<&str> {
        self.payload.as_deref()
    }

    pub(super) fn new(key: &SharedKey) -> Self {
        let mut key_note = format!(
            "This check cannot tell whether the verifier holds the same key. This one has the \
             check value {}.",
            key.check_value()
        );
        if key.is_the_public_sample() {
            key_note.push_str(" It is the specification's public sample, which protects nothing.");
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
                "No mistakes found under this key: the token is well formed and fresh. \
                 This does not check the link's address, or whether the school and student are set \
                 up.",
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

/// Findings in order, with one for each code.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Findings(Vec<Finding>);

impl Findings {
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn has(&self, mistake: Mistake) -> bool {
        self.0.iter().any(|found| found.code == mistake.code)
    }

    pub(super) fn add(&mut self, mistake: Mistake, evidence: impl Into<String>) {
        self.merge(Finding {
            code: mistake.code,
            evidence: evidence.into(),
            fix: mistake.fix.into(),
        });
    }

    pub(super) fn append(&mut self, other: Self) {
        for finding in other.0 {
            self.merge(finding);
        }
    }

    pub(super) fn mark_as_guesses(&mut self) {
        for finding in &mut self.0 {
            finding.evidence.push_str(
                " That is only a guess: undoing it did not lead to a payload. There may be another \
                 mistake, in the text or in the key, so mend this and run the check again.",
            );
        }
    }

    fn merge(&mut self, new: Finding) {
        let Some(found) = self.0.iter_mut().find(|found| found.code == new.code) else {
            self.0.push(new);
            return;
        };
        found.evidence.extend([" ", &new.evidence]);
        if !found.fix.contains(&new.fix) {
            found.fix.extend([" ", &new.fix]);
        }
    }
}

/// One mistake. `Display` gives its code, the evidence and the fix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    code: &'static str,
    evidence: String,
    fix: String,
}

impl Finding {
    /// A stable name for the mistake, such as `key-as-text`. Later releases may add more.
    #[must_use]
    pub fn code(&self) -> &'static str {
        self.code
    }

    /// What shows the mistake, on one line. It may quote the payload, so escape it for a page.
    #[must_use]
    pub fn evidence(&self) -> &str {
        &self.evidence
    }

    /// What the school should change, on one line. The wording may change between releases.
    #[must_use]
    pub fn fix(&self) -> &str {
        &self.fix
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}\n  Found: {}\n  Fix:   {}",
            self.code(),
            self.evidence,
            self.fix
        )
    }
}

/// The only way that text from the input or the payload gets into a report.
pub(super) fn quote(text: &str) -> String {
    // Field by field, so that one which is withheld leaves the rest of a payload to be seen.
    let fields: Vec<_> = text.split('&').map(redact::unless_secret).collect();
    let mut text = fields.join("&");
    // More than a payload has, so these may be the groups of a key.
    if fields.len() > 3 {
        text = redact::unless_secret(&text).to_owned();
    }
    let start: String = text.chars().take(MAX_FIELD_LEN).collect();
    format!(
        "{start:?}{}",
        if start.len() < text.len() { "…" } else { "" }
    )
}
