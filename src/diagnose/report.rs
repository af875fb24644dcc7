//! What a diagnosis gives back.

use std::fmt;

use crate::format::{payload::MAX_FIELD_LEN, redact};

/// A mistake's stable code, and its fix. Mistakes with different fixes may share a code.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Mistake {
    pub(super) code: &'static str,
    pub(super) fix: &'static str,
}

/// The mistakes found in one link or token. `Display` gives text to forward to the school.
///
/// It never holds the key, and what it quotes is escaped for a terminal or a log. If the payload
/// could be read, it shows the client code, the student ID and the timestamp.
/// **Never show it to a visitor.**
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Report {
    findings: Vec<Finding>,
    /// What to say about the signature, where that is not a finding.
    pub(super) signature: Option<&'static str>,
    /// How old the link may be, if its timestamp is in the past.
    pub(super) age: Option<String>,
    /// The fields of the payload, if it could be read.
    pub(super) payload: Option<String>,
}

impl Report {
    /// The findings, from the outside of the link inwards. No code appears twice, and a correct
    /// token has none.
    #[must_use]
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    pub(super) fn empty() -> Self {
        Self {
            findings: Vec::new(),
            signature: None,
            age: None,
            payload: None,
        }
    }

    pub(super) fn has(&self, mistake: Mistake) -> bool {
        self.findings.iter().any(|found| found.code == mistake.code)
    }

    pub(super) fn add(&mut self, mistake: Mistake, evidence: impl Into<String>) {
        self.merge(Finding {
            code: mistake.code,
            evidence: evidence.into(),
            fix: mistake.fix.into(),
        });
    }

    pub(super) fn append(&mut self, other: Self) {
        for finding in other.findings {
            self.merge(finding);
        }
    }

    pub(super) fn mark_as_guesses(&mut self) {
        for finding in &mut self.findings {
            finding.evidence.push_str(
                " That is only a guess: undoing it did not lead to a payload. There may be another \
                 mistake, in the text or in the key, so mend this and run the check again.",
            );
        }
    }

    fn merge(&mut self, new: Finding) {
        let Some(found) = self
            .findings
            .iter_mut()
            .find(|found| found.code == new.code)
        else {
            self.findings.push(new);
            return;
        };
        found.evidence.extend([" ", &new.evidence]);
        if !found.fix.contains(&new.fix) {
            found.fix.extend([" ", &new.fix]);
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.findings.len() {
            0 => f.write_str(
                "No mistakes found: the token is well formed and fresh. \
                 This does not check whether the school and student are set up.",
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
        self.findings
            .iter()
            .try_for_each(|finding| write!(f, "\n\n{finding}"))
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
    let text = fields.join("&");
    let start: String = text.chars().take(MAX_FIELD_LEN).collect();
    format!(
        "{start:?}{}",
        if start.len() < text.len() { "…" } else { "" }
    )
}
