//! The wire format. Each part is written and read in one file, so the two cannot drift apart.

pub(crate) mod encoding;
pub(crate) mod error;
pub(crate) mod hex_text;
pub(crate) mod key;
pub(crate) mod landing_url;
pub(crate) mod link;
pub(crate) mod parameter;
pub(crate) mod payload;
pub(crate) mod quotes;
pub(crate) mod redact;
mod scan;
#[cfg(feature = "signed")]
pub(crate) mod signature;
pub(crate) mod template;
pub(crate) mod timestamp;
pub(crate) mod token;
