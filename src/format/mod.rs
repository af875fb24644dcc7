//! The protocol's formats: the key, the payload, the token and the link.
//!
//! The code that writes a format and the code that reads it share one file, so that they cannot
//! drift apart. Start with `payload.rs` and `token.rs`.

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
