//! Each way in which a server can lose its records. `cases` and `clocks` run on both kinds.

mod cases;
mod clocks;
mod postgres;
mod redis;
mod restores;
