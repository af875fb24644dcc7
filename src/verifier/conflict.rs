//! Finds schools that share a client code or a key, and so cannot be in one set.

use foldhash::{HashMap, HashMapExt};

use super::school::School;
use crate::redact;

/// Why [`Schools::try_from_iter`](crate::Schools::try_from_iter) or
/// [`Schools::update`](crate::Schools::update) refused a set of schools.
///
/// `Display` names the schools by client code. An error from `try_from_iter` also gives each
/// school's position in the input, counting from 1.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SchoolConflict(pub(super) String);

/// Two schools with the same client code or key. `Tag` is how the caller identifies a school, such
/// as by its position in a list or by its entry in the settings.
#[derive(Clone, Copy)]
pub(crate) struct Clash<'a, Tag> {
    pub(crate) between: [(Tag, &'a School); 2],
    description: &'static str,
}

/// A value that only one school may have. A key is represented by `SharedKey::fingerprint`.
#[derive(PartialEq, Eq, Hash)]
enum UniqueValue<'a> {
    ClientCode(&'a str),
    Key([u8; 16]),
}

/// Finds pairs of `schools` that share a client code or a key. Every school that shares either is
/// in at least one pair.
pub(crate) fn clashes<'a, Tag: Copy>(
    schools: impl IntoIterator<Item = (Tag, &'a School)>,
) -> Vec<Clash<'a, Tag>> {
    let (mut first_holders, mut clashes) = (HashMap::new(), Vec::new());
    for (position, later @ (_, school)) in schools.into_iter().enumerate() {
        let mut claim = |value, description| {
            let first = first_holders.entry(value);
            let (first_position, earlier) = *first.or_insert((position, later));
            // A school that lists its own key twice does not clash with itself.
            if first_position != position {
                let between = [earlier, later];
                clashes.push(Clash {
                    between,
                    description,
                });
            }
        };
        claim(
            UniqueValue::ClientCode(school.client_code()),
            "have the same client_code: keep one of them",
        );
        for key in school.keys() {
            claim(
                UniqueValue::Key(key.fingerprint()),
                "hold the same key, so each could sign on the other's students: give each its own",
            );
        }
    }
    clashes
}

impl<Tag: Copy> Clash<'_, Tag> {
    /// Builds the error for this clash. `name` turns a school's tag into its name in the message.
    pub(crate) fn describe(&self, name: impl Fn(Tag) -> String) -> SchoolConflict {
        let [first, second] = self.between.map(|(tag, school)| {
            let client_code = redact::unless_secret(school.client_code());
            format!("{} ({client_code:?})", name(tag))
        });
        SchoolConflict(format!("{first} and {second} {}", self.description))
    }
}
