//! The protocol's formats: the key, the payload, the token and the link.
//!
//! For each format, the code that writes it and the code that reads it are in the same file, so
//! that the two stay consistent. Start with `payload.rs` and `token.rs`.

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
