//! The wire format. Each part is written and read in one file, so the two cannot drift apart.

pub(crate) mod error;
pub(crate) mod key;
pub(crate) mod landing_url;
pub(crate) mod link;
pub(crate) mod parameter;
pub(crate) mod payload;
#[cfg(feature = "signed")]
pub(crate) mod signature;
pub(crate) mod timestamp;
pub(crate) mod token;
