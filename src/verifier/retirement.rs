//! How a reload stops the old copies of a school, which may hold a revoked key.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

/// A flag that a reload sets when it changes or removes a school.
///
/// Every copy of the school shares the flag, and so does every link that a copy has verified. A
/// school that is not from `LiveSchools` has no flag, and is never retired.
#[derive(Clone, Default)]
pub(crate) struct RetiredFlag(Option<Arc<AtomicBool>>);

impl RetiredFlag {
    #[cfg(feature = "settings")]
    pub(crate) fn new() -> Self {
        Self(Some(Arc::default()))
    }

    #[cfg(feature = "settings")]
    pub(crate) fn set(&self) {
        if let Some(flag) = &self.0 {
            flag.store(true, Ordering::Release);
        }
    }

    pub(super) fn is_set(&self) -> bool {
        let flag = self.0.as_ref();
        flag.is_some_and(|flag| flag.load(Ordering::Acquire))
    }
}

/// All flags are equal, so that `Claims` are compared by what their tokens say.
impl PartialEq for RetiredFlag {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for RetiredFlag {}

/// Why a reload has made a link case 7. The messages are safe to log.
#[derive(Debug, thiserror::Error)]
pub(super) enum ReloadRefusal {
    #[error(
        "a reload has changed or stopped this school since this copy of it was taken: call \
         LiveSchools::current() for each request, and do not keep its result"
    )]
    RetiredSchool,
    #[error(
        "the last reload could not read the settings, so no key is in force: fix what that \
         reload's error names, and reload again"
    )]
    UnreadableSettings,
}
