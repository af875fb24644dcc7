//! The rule does no I/O, so these tests play the server, the clocks and the runtime.
#![allow(clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod cases;
mod clocks;
mod model;
mod readiness;
mod replies;
pub(super) mod world;
