//! The student whose link was refused.

use std::fmt;

use crate::format::payload::OwnedPayload;

/// The student whose link was refused. Unlike `Claims`, this type has no `admit` method, so it
/// cannot lead to a sign-on. Only
/// [`ValidationError::student_id`](crate::ValidationError::student_id) reads it.
#[derive(Clone, PartialEq, Eq)]
#[expect(unnameable_types, reason = "a variant cannot have a private field")]
pub struct RefusedStudent(pub(crate) OwnedPayload);

impl RefusedStudent {
    pub(super) fn id(&self) -> &str {
        self.0.student_id()
    }
}

impl fmt::Debug for RefusedStudent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
