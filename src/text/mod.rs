//! Text helpers that do not depend on the sign-on protocol.

pub(crate) mod encoding;
pub(crate) mod hex_text;
pub(crate) mod quotes;
pub(crate) mod scan;
pub(crate) mod template;
