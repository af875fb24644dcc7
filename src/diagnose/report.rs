//! What a diagnosis gives back.

use std::fmt;

use super::kind::Kind;
use crate::format::redact;

/// The mistakes found in one link or token. `Display` gives text to forward to the school.
///
/// It never holds the key, and what it quotes is escaped for a terminal or a log. It may hold a
/// student ID. **Never show it to a visitor.**
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Report {
    findings: Vec<Finding>,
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
        }
    }

    pub(super) fn has(&self, kind: Kind) -> bool {
        self.findings.iter().any(|finding| finding.kind == kind)
    }

    pub(super) fn add(&mut self, kind: Kind, evidence: impl Into<String>) {
        let evidence = evidence.into();
        match self
            .findings
            .iter_mut()
            .find(|finding| finding.kind == kind)
        {
            Some(finding) => finding.evidence.extend([" ", &evidence]),
            None => self.findings.push(Finding { kind, evidence }),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.findings.len() {
            0 => f.write_str(
                "No mistakes found: the token is well formed and fresh. \
                 This does not check a signature, or whether the school and student are set up.",
            )?,
            1 => f.write_str("The sign-on link has 1 finding.")?,
            count => write!(f, "The sign-on link has {count} findings.")?,
        }
        self.findings
            .iter()
            .try_for_each(|finding| write!(f, "\n\n{finding}"))
    }
}

/// One mistake. `Display` gives its code, the evidence and the fix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    kind: Kind,
    evidence: String,
}

impl Finding {
    /// A stable name for the mistake, such as `key-as-text`. Later releases may add more.
    #[must_use]
    pub fn code(&self) -> &'static str {
        self.kind.code()
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}\n  Found: {}\n  Fix:   {}",
            self.code(),
            self.evidence,
            self.kind.fix()
        )
    }
}

/// The only way that text from the input or the payload gets into a report.
pub(super) fn quote(text: &str) -> String {
    const MAX_CHARACTERS: usize = 100;
    let text = redact::long_hex(text);
    let start: String = text.chars().take(MAX_CHARACTERS).collect();
    format!(
        "{start:?}{}",
        if start.len() < text.len() { "…" } else { "" }
    )
}
