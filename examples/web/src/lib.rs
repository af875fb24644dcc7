//! The modules of the web example. main.rs combines them into one server.

pub mod landing;
pub mod log;
pub mod origin;
pub mod pages;
pub mod portal;
mod prompts;
pub mod samples;
pub mod schools;
pub mod server;
mod sessions;
pub mod store;
