//! The crate's SQL and Lua, and the recipes, on real servers.

mod formats;
mod losses;
#[path = "../programs/plain.rs"]
mod plain;
#[path = "../programs/recipe.rs"]
#[allow(dead_code, reason = "the service uses the rest")]
mod recipe;
mod recipes;
mod set_ups;
mod support;
mod sweep;

// Where `recipes::on_an_old_pooler` looks for it.
use bankmobile_sso_recipes::store_glue;
