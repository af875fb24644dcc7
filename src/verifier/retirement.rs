//! After the settings are reloaded, an old copy of a `School` may hold a revoked key. The flag in
//! this module makes such a copy refuse every link.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

/// A flag that marks a school as *retired*: a reload of the settings has changed or removed it.
///
/// Every clone of the `School` shares the flag, and so do the `Claims` that those clones return. A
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

/// All flags compare as equal, so that the flag has no effect when two `Claims` are compared.
impl PartialEq for RetiredFlag {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for RetiredFlag {}

/// Why a link is refused as case 7 (service unavailable) after a reload of the settings. The
/// messages are safe to log.
#[derive(Debug, thiserror::Error)]
pub(super) enum ReloadRefusal {
    #[error(
        "a reload has changed or removed this school, so this copy of it is out of date: call \
         LiveSchools::current() for each request, and do not keep its result"
    )]
    RetiredSchool,
    #[error(
        "the last reload could not read the settings, so no key is in force: fix the problem in \
         the error that reload() returned, and reload again"
    )]
    UnreadableSettings,
}
