//! The public API, with a module for each topic. They are one binary, so that they link once and
//! run side by side.
#![allow(
    clippy::duplicate_mod,
    reason = "the examples are included whole, each with its own `common`"
)]

#[path = "../common/mod.rs"]
mod common;

mod api;
#[cfg(feature = "serde")]
mod deserialize;
#[cfg(feature = "diagnose")]
mod diagnose;
mod help_desk;
#[cfg(feature = "shared-store")]
mod in_memory;
mod issuer;
mod jvm;
mod key_texts;
mod keys;
mod known_answers;
mod links;
mod memory_store;
mod properties;
mod reasons;
mod redaction;
mod rotation;
mod schools;
mod secrecy;
#[cfg(feature = "settings")]
mod settings;
#[cfg(feature = "signed")]
mod signed;
mod single_use;
#[cfg(feature = "testing")]
mod store_check;
mod tampering;
mod tokens;
mod validation;
