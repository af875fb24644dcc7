//! Tests of the `diagnose` feature. `reports.rs` runs the JSON vectors. The files named for a layer
//! make each kind of mistake with random keys, student IDs and times.

mod cipher_layer;
mod example;
mod link_and_text;
mod payload_layer;
mod reports;
mod sample;
mod time_layer;
#[cfg(all(feature = "settings", feature = "signed"))]
mod verdict;
