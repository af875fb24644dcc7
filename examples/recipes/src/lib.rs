//! `SharedReplayStore` on five drivers. Each module is a block of docs/recipes.md.

pub mod blocking;
pub mod on_deadpool;
pub mod on_diesel;
pub mod on_redis;
pub mod on_sqlx;
pub mod store_glue;
