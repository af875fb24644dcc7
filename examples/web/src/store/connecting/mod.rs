//! How the example reaches its servers. Your service has its own pool, and needs none of this.

pub mod postgres;
pub mod redis;
pub mod tls;
pub mod url_options;
