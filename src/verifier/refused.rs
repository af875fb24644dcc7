//! Whose link was refused.

use std::{fmt, sync::Arc};

/// The student of a refused link. It has only the payload's text, so nothing can admit it, and only
/// [`ValidationError::student_id`](crate::ValidationError::student_id) reads it.
#[derive(Clone, PartialEq, Eq)]
#[expect(unnameable_types, reason = "a variant cannot have a private field")]
pub struct RefusedStudent(pub(crate) Arc<str>);

impl RefusedStudent {
    pub(super) fn id(&self) -> Option<&str> {
        self.0.split('&').nth(1)
    }
}

impl fmt::Debug for RefusedStudent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
