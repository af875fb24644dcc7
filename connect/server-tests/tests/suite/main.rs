//! The library's SQL and Lua, `open`, and the manual's recipe, on real servers.

mod formats;
mod losses;
mod manual;
mod on_call;
mod open;
mod set_ups;
mod support;
mod sweep;
