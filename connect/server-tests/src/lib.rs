//! What the tests, their programs and the benchmark share.

pub mod links;
pub mod plain;
