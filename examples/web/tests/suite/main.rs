//! The example's own binary, over HTTP and in a browser, on each kind of store.

mod browser;
mod http;
mod last_release;
mod postgres;
mod redis;
mod settings;
mod slow_clients;
mod support;
