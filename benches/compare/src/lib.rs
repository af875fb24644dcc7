//! What the benchmarks share.

pub mod example;
pub mod peers;
pub mod stopwatch;
pub mod traffic;
