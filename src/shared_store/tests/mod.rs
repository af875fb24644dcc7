//! `Protocol` does no I/O, so these tests supply a fake server, fake clocks and their own executor.
#![allow(clippy::indexing_slicing, clippy::panic, clippy::unwrap_used)]

mod cases;
mod clocks;
mod model;
mod readiness;
mod replies;
pub(super) mod world;
