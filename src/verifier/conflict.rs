//! Schools that cannot be in one set.

use foldhash::{HashMap, HashMapExt};

use super::school::School;
use crate::redact;

/// Why [`Schools::try_from_iter`](crate::Schools::try_from_iter) or
/// [`Schools::update`](crate::Schools::update) refused.
///
/// `Display` names the schools by client code. `try_from_iter` adds their positions, counting from 1.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SchoolConflict(pub(super) String);

/// Two schools with one client code or one key. A `Tag` is whatever the caller knows a school by.
#[derive(Clone, Copy)]
pub(crate) struct Clash<'a, Tag> {
    pub(crate) between: [(Tag, &'a School); 2],
    what: &'static str,
}

#[derive(PartialEq, Eq, Hash)]
enum Possession<'a> {
    ClientCode(&'a str),
    Key([u8; 16]),
}

/// Each school that shares something with another is in at least one of them.
pub(crate) fn clashes<'a, Tag: Copy>(
    schools: impl IntoIterator<Item = (Tag, &'a School)>,
) -> Vec<Clash<'a, Tag>> {
    let (mut first_holders, mut clashes) = (HashMap::new(), Vec::new());
    for (position, later @ (_, school)) in schools.into_iter().enumerate() {
        let mut take = |possession, what| {
            let first = first_holders.entry(possession);
            let (first_position, earlier) = *first.or_insert((position, later));
            // A school may hold its own key twice.
            if first_position != position {
                let between = [earlier, later];
                clashes.push(Clash { between, what });
            }
        };
        take(
            Possession::ClientCode(school.client_code()),
            "have the same client_code: keep one of them",
        );
        for key in school.keys() {
            take(
                Possession::Key(key.fingerprint()),
                "hold the same key, so each could sign on the other's students: give each its own",
            );
        }
    }
    clashes
}

impl<Tag: Copy> Clash<'_, Tag> {
    pub(crate) fn in_words(&self, name: impl Fn(Tag) -> String) -> SchoolConflict {
        let [first, second] = self.between.map(|(tag, school)| {
            let client_code = redact::unless_secret(school.client_code());
            format!("{} ({client_code:?})", name(tag))
        });
        SchoolConflict(format!("{first} and {second} {}", self.what))
    }
}
