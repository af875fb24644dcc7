//! What is wrong with settings that could be read. Any of it stops a load, and none stops a reload.

use std::fmt;

use super::error::Error;

/// Of schools, and again of other faults.
const MAX_REPORTED: usize = 10;

/// An error is given as a function, so that those past the limit cost nothing to put into words.
#[derive(Debug, Default)]
pub(super) struct Problems {
    /// In the order found, each with the school that it takes out of service, if any.
    reported: Vec<(Option<String>, Error)>,
    school_count: usize,
    other_count: usize,
    /// How many of `schools` a new process would load, as it does not know what they once required.
    pub(super) signature_omitted_count: usize,
}

impl Problems {
    /// For a fault of no one school, such as a stray name.
    pub(super) fn add(&mut self, error: impl FnOnce() -> Error) {
        self.other_count += 1;
        if self.other_count <= MAX_REPORTED {
            self.reported.push((None, error()));
        }
    }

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

/// As the outcome of a reload.
impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the reload took effect, but the settings have faults")?;
        if self.school_count + self.other_count > self.signature_omitted_count {
            f.write_str(", and the next start will fail until they are mended")?;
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
            ("other faults", self.other_count),
        ] {
            if count > MAX_REPORTED {
                write!(f, ". Further {what}: {}", count - MAX_REPORTED)?;
            }
        }
        Ok(())
    }
}
