//! What a refused student is told.

use std::fmt;

/// What to tell a student who was not signed on.
///
/// `Display` prints English text for the student. To use your own wording, match on the variants.
/// The case numbers are those of [`ValidationError`](crate::ValidationError). Cases 1 to 3 share a
/// prompt, so a visitor cannot tell whether the token, the school or the student was wrong.
///
/// ```
/// use bankmobile_sso::Prompt;
///
/// assert_eq!(
///     Prompt::TryLater.to_string(),
///     "The refund system is unavailable right now. Please try again later.",
/// );
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Prompt {
    /// Tells the student to ask the school about the refund. It is shown when the token is invalid,
    /// or the school or the student is unknown (cases 1 to 3).
    ConfigurationError,
    /// Tells the student to start again from the school's portal. It is shown when the link is too
    /// old, dated in the future, or already used (case 4).
    SessionTimeout,
    /// Tells the student to call customer care, because their profile needs attention (case 5).
    CallCare,
    /// Tells the student to log in, because they already have an active profile (case 6).
    LogIn,
    /// Tells the student to try again later, because a service is unavailable (case 7).
    TryLater,
}

impl Prompt {
    /// A stable name for the prompt, for a page that has its own wording.
    ///
    /// This name is safe to send to a browser, unlike
    /// [`ValidationError::code`](crate::ValidationError::code). The names are
    /// `configuration-error`, `session-timeout`, `call-care`, `log-in` and `try-later`.
    #[must_use]
    pub fn code(&self) -> &'static str {
        match self {
            Self::ConfigurationError => "configuration-error",
            Self::SessionTimeout => "session-timeout",
            Self::CallCare => "call-care",
            Self::LogIn => "log-in",
            Self::TryLater => "try-later",
        }
    }
}

impl fmt::Display for Prompt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::ConfigurationError => {
                "We could not sign you on because of a configuration error. \
                 An administrator at your school can tell you where your refund stands."
            }
            Self::SessionTimeout => {
                "Your session has timed out. \
                 Please log in to your school's portal again and follow the link from there."
            }
            Self::CallCare => "Your profile needs attention first. Please call Customer Care.",
            Self::LogIn => "Your profile is already active. Please log in to continue.",
            Self::TryLater => "The refund system is unavailable right now. Please try again later.",
        })
    }
}
