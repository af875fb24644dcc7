//! What is wrong with settings that could be read. Any of it stops a load, and none stops a reload.

use std::fmt;

use super::error::Error;

/// Of schools, and again of other faults.
const MOST_NAMED: usize = 10;

/// An error is given as a function, so that those past the limit cost nothing to put into words.
#[derive(Debug, Default)]
pub(super) struct Problems {
    /// In the order found, each with the school that it takes out of service, if any.
    named: Vec<(Option<String>, Error)>,
    schools: usize,
    others: usize,
    /// How many of `schools` a new process would load, as it does not know what they once required.
    pub(super) left_unsigned: usize,
}

impl Problems {
    /// For a fault of no one school, such as a stray name.
    pub(super) fn add(&mut self, error: impl FnOnce() -> Error) {
        self.others += 1;
        if self.others <= MOST_NAMED {
            self.named.push((None, error()));
        }
    }

    pub(super) fn add_school(&mut self, name_and_error: impl FnOnce() -> (String, Error)) {
        self.schools += 1;
        if self.schools <= MOST_NAMED {
            let (name, error) = name_and_error();
            self.named.push((Some(name), error));
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.named.is_empty()
    }

    pub(super) fn into_first(self) -> Option<Error> {
        self.named.into_iter().next().map(|(_, error)| error)
    }
}

/// As the outcome of a reload.
impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the reload took effect, but the settings have faults")?;
        if self.schools + self.others > self.left_unsigned {
            f.write_str(", and the next start will fail until they are mended")?;
        }
        for (number, (school, error)) in (1..).zip(&self.named) {
            write!(f, ". ({number}) ")?;
            if let Some(school) = school {
                write!(f, "{school} is out of service: ")?;
            }
            write!(f, "{error}")?;
        }
        for (what, count) in [
            ("schools out of service", self.schools),
            ("other faults", self.others),
        ] {
            if count > MOST_NAMED {
                write!(f, ". Further {what}: {}", count - MOST_NAMED)?;
            }
        }
        Ok(())
    }
}
