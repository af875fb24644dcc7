//! Collects the mistakes that are found after the settings have been read and parsed. At start-up,
//! any mistake makes the load fail. A reload instead applies the valid settings, and then reports
//! the mistakes.

use std::fmt;

use super::error::Error;

/// How many invalid schools are reported in full. The same limit applies to other problems.
const MAX_REPORTED: usize = 10;

/// The problems of one load.
///
/// Errors are passed in as closures, and only those that will be shown are built. Finding a line
/// number scans the file, so building every error would take quadratic time.
#[derive(Debug, Default)]
pub(super) struct Problems {
    /// The errors, in the order found. If an error stops a school from loading, the `Option` holds
    /// the name of that school.
    reported: Vec<(Option<String>, Error)>,
    /// How many schools are out of service (failed to load), including any that are not in
    /// `reported`.
    school_count: usize,
    /// How many other problems there are, including those that are not in `reported`.
    other_count: usize,
    /// How many of the schools are out of service only because `require_signature` disappeared.
    /// These schools would load after a restart, because a new process does not know that they used
    /// to require signatures.
    pub(super) signature_omitted_count: usize,
}

impl Problems {
    /// Records a problem that does not stop any school from loading, such as a misnamed file.
    pub(super) fn add(&mut self, error: impl FnOnce() -> Error) {
        self.other_count += 1;
        if self.other_count <= MAX_REPORTED {
            self.reported.push((None, error()));
        }
    }

    /// Records that a school failed to load. The closure returns the school's name and the error.
    pub(super) fn add_school(&mut self, name_and_error: impl FnOnce() -> (String, Error)) {
        self.school_count += 1;
        if self.school_count <= MAX_REPORTED {
            let (name, error) = name_and_error();
            self.reported.push((Some(name), error));
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.reported.is_empty()
    }

    pub(super) fn into_first(self) -> Option<Error> {
        self.reported.into_iter().next().map(|(_, error)| error)
    }
}

/// Formats the problems as the error message of a reload.
impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the reload took effect, but the settings have problems")?;
        if self.school_count + self.other_count > self.signature_omitted_count {
            f.write_str(", and the next start will fail unless you fix them")?;
        }
        for (number, (school, error)) in (1..).zip(&self.reported) {
            write!(f, ". ({number}) ")?;
            if let Some(school) = school {
                write!(f, "{school} is out of service: ")?;
            }
            write!(f, "{error}")?;
        }
        for (what, count) in [
            ("schools out of service", self.school_count),
            ("problems", self.other_count),
        ] {
            if count > MAX_REPORTED {
                write!(f, ". Further {what}: {}", count - MAX_REPORTED)?;
            }
        }
        Ok(())
    }
}
