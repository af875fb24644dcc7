//! The `diagnose` feature: the vectors, then each kind of mistake over other keys, IDs and times.

mod cipher_layer;
mod example;
mod link_and_text;
mod payload_layer;
mod reports;
mod sample;
mod time_layer;
#[cfg(all(feature = "settings", feature = "signed"))]
mod verdict;
