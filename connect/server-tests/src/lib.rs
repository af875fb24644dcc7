//! Code that the tests, their helper programs and the benchmark share.

pub mod links;
pub mod plain;
