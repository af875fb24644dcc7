//! The crate's SQL and Lua, and the recipes, on real servers.

mod formats;
mod losses;
#[path = "../instance/plain.rs"]
mod plain;
mod recipes;
mod set_ups;
mod support;
mod sweep;
