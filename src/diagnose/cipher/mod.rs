//! The cipher layer: decrypts the token's hex digits, and reports mistakes in the key, the mode,
//! the padding and the length.
//!
//! The layer works by trial and error. It decrypts the token with the correct key, and with wrong
//! keys that a school may have made from the correct key, for example by hashing it. The result
//! that looks most like a payload shows what the school did.
//!
//! - `keys.rs` lists the keys to try.
//! - `attempt.rs` tries each key in ECB and CBC mode, and picks the best result.
//! - `outcome.rs` reports the mistakes that the best result shows, or why there is no result.
//! - `heuristics.rs` tells a payload from the random bytes, or *noise*, that a wrong key produces.
//! - `padding.rs` recognizes padding schemes.
//! - `length.rs` repairs a token that does not fill whole AES blocks.
//! - `unencrypted.rs` detects a token that was encrypted only in part, or not at all.

mod attempt;
pub(super) mod heuristics;
mod keys;
mod length;
mod outcome;
mod padding;
mod unencrypted;

use self::{
    attempt::Attempt,
    outcome::{explain_failure, explain_success},
};
pub(super) use self::{
    outcome::{DecryptError, Plaintext},
    unencrypted::NOT_ENCRYPTED,
};
use super::report::Findings;
use crate::format::{key::SharedKey, token::BLOCK_LEN};

/// Recovers the payload from the token's hex `digits`, and adds each mistake to `findings`.
pub(super) fn decrypt(
    key: &SharedKey,
    digits: &str,
    client_code: Option<&str>,
    findings: &mut Findings,
) -> Result<Plaintext, DecryptError> {
    let keys = &keys::candidates(key);
    let mut bytes = hex::decode(digits).unwrap_or_default();
    let is_whole_blocks = !bytes.is_empty() && bytes.len().is_multiple_of(BLOCK_LEN);
    let mut best = if is_whole_blocks {
        attempt::best(&bytes, keys)
    } else {
        None
    };
    // Look for unencrypted blocks before trusting `best`. Decrypting such a block gives random
    // bytes, which can pass for text in a legacy code page, so the report would wrongly blame the
    // payload's encoding. Skip this step if `best` is UTF-8 with correct padding.
    let is_certain = best.as_ref().is_some_and(Attempt::is_well_padded_utf_8);
    if !is_certain && let Some(outcome) = unencrypted::explain(&bytes, keys, client_code, findings)
    {
        return outcome;
    }
    if !is_whole_blocks {
        bytes = length::repair(digits, keys, findings)?;
        best = attempt::best(&bytes, keys);
    }
    match best {
        Some(best) => explain_success(best, client_code, findings),
        None => Err(explain_failure(&bytes, keys, findings)),
    }
}
