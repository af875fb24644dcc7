//! The library's SQL and Lua, and `open`, on real servers.

mod formats;
mod losses;
mod manual;
mod on_call;
mod open;
mod set_ups;
mod support;
mod sweep;
