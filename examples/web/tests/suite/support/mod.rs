//! Starts and stops the service, and a browser.

pub mod app;
pub mod browser;
