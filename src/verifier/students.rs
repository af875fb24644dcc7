//! The lookup of students.

use std::{convert::Infallible, error::Error, fmt, sync::Arc};

use foldhash::HashMap;

/// The status of a student's profile at the bank.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum StudentStatus {
    /// The student has not yet chosen a refund method. Only such a student can be signed on.
    AwaitingSelection,
    /// The student needs help from customer care. The link is refused as case 5 (improper state).
    ImproperState,
    /// The student already has an active profile, and must log in to it instead. The link is
    /// refused as case 6 (already active).
    Active,
}

/// The student records that [`validate`](crate::validate) consults.
///
/// An async service need not implement this trait. It can await its own lookup, as the example at
/// [`Schools::verify`](crate::Schools::verify) does.
///
/// ```
/// use bankmobile_sso::{StudentDirectory, StudentStatus};
/// # struct CoreBanking;
/// # impl CoreBanking {
/// #     fn account_state(&self, _: &str, _: &str) -> std::io::Result<Option<String>> { Ok(None) }
/// # }
///
/// impl StudentDirectory for CoreBanking {
///     type Error = std::io::Error;
///
///     fn status(
///         &self,
///         client_code: &str,
///         student_id: &str,
///     ) -> std::io::Result<Option<StudentStatus>> {
///         let state = self.account_state(client_code, student_id)?;
///         Ok(state.map(|state| match state.as_str() {
///             "new" => StudentStatus::AwaitingSelection,
///             "active" => StudentStatus::Active,
///             // A state you do not know must not sign anyone on.
///             _ => StudentStatus::ImproperState,
///         }))
///     }
/// }
/// ```
pub trait StudentDirectory {
    /// Why a lookup failed. The link is then refused as case 7 (service unavailable), with a
    /// message that does not include this error.
    type Error: Into<Box<dyn Error + Send + Sync>>;

    /// The status of this school's student, or `None` if there is no such student.
    ///
    /// Match both values exactly, with no trimming, case folding or conversion to a number.
    ///
    /// # Errors
    ///
    /// Return an error if the student records cannot be reached. Do not return `Ok(None)` then.
    fn status(
        &self,
        client_code: &str,
        student_id: &str,
    ) -> Result<Option<StudentStatus>, Self::Error>;
}

impl<D: StudentDirectory + ?Sized> StudentDirectory for Arc<D> {
    type Error = D::Error;

    fn status(
        &self,
        client_code: &str,
        student_id: &str,
    ) -> Result<Option<StudentStatus>, D::Error> {
        D::status(self, client_code, student_id)
    }
}

impl<D: StudentDirectory + ?Sized> StudentDirectory for Box<D> {
    type Error = D::Error;

    fn status(
        &self,
        client_code: &str,
        student_id: &str,
    ) -> Result<Option<StudentStatus>, D::Error> {
        D::status(self, client_code, student_id)
    }
}

/// A [`StudentDirectory`] held in memory. [`validate`](crate::validate) has an example.
#[derive(Clone, Default)]
pub struct MemoryDirectory {
    by_client_code: HashMap<String, HashMap<String, StudentStatus>>,
}

impl MemoryDirectory {
    /// An empty directory.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets a student's status, and returns the previous status, if any.
    pub fn insert(
        &mut self,
        client_code: impl Into<String>,
        student_id: impl Into<String>,
        status: StudentStatus,
    ) -> Option<StudentStatus> {
        let students = self.by_client_code.entry(client_code.into()).or_default();
        students.insert(student_id.into(), status)
    }
}

impl StudentDirectory for MemoryDirectory {
    type Error = Infallible;

    #[inline]
    fn status(
        &self,
        client_code: &str,
        student_id: &str,
    ) -> Result<Option<StudentStatus>, Infallible> {
        let students = self.by_client_code.get(client_code);
        Ok(students
            .and_then(|students| students.get(student_id))
            .copied())
    }
}

impl fmt::Debug for MemoryDirectory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let students: usize = self.by_client_code.values().map(HashMap::len).sum();
        f.debug_struct("MemoryDirectory")
            .field("students", &students)
            .finish_non_exhaustive()
    }
}
