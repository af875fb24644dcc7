//! How the checks call a store.

use chrono::{DateTime, Utc};

use super::fault::{Fault, Occasion, StoreFault};
use crate::{ReplayKey, ReplayStore};

/// A store whose errors become faults, each with the occasion on which it came.
pub(super) trait Probe: ReplayStore + Sync {
    fn accepts(&self, key: &ReplayKey, occasion: Occasion) -> Result<bool, StoreFault> {
        self.accepts_as_of(key, Utc::now(), occasion)
    }

    fn accepts_as_of(
        &self,
        key: &ReplayKey,
        verified_at: DateTime<Utc>,
        occasion: Occasion,
    ) -> Result<bool, StoreFault> {
        // A time in the future could make the store drop real records.
        self.first_use(key, verified_at.min(Utc::now()))
            .map_err(|error| Fault::Failed(occasion).because(error))
    }
}

impl<S: ReplayStore + Sync + ?Sized> Probe for S {}
