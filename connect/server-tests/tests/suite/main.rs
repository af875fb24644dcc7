//! Tests the library's SQL and Lua, and `open`, on real servers.

mod formats;
mod losses;
mod manual;
mod misconfiguration;
mod on_call;
mod open;
mod support;
mod sweep;
