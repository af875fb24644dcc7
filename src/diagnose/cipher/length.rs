//! Repairs a token whose hex digits do not fill whole AES blocks. The token may have extra digits
//! at the end, may have lost leading zeros, or may be truncated.

use super::{
    heuristics,
    keys::CandidateKey,
    outcome::DecryptError,
    padding::{self, Scheme},
};
use crate::{
    diagnose::{
        digits::number_as_blocks,
        report::{Findings, Mistake},
    },
    format::token::{BLOCK_DIGITS, BLOCK_LEN},
};

const TOKEN_LENGTH: Mistake = Mistake {
    code: "token-length",
    fix: "Write every encrypted byte once, as exactly two hex digits (%02X). Check that the mode \
          is ECB, and that nothing adds characters to the token or removes any.",
};

/// The maximum number of lost leading zeros (as when the byte `0A` is written as `A`) that the
/// search restores in one block. One byte in 16 has a leading zero in hex, so only about one block
/// in 450 has more than four.
const MAX_LOST_PER_BLOCK: usize = 4;

/// Finds out why `digits` does not fill whole blocks, and returns the repaired ciphertext. Returns
/// an error if the token is truncated, or if no repair makes it decrypt.
pub(super) fn repair(
    digits: &str,
    keys: &[CandidateKey],
    findings: &mut Findings,
) -> Result<Vec<u8>, DecryptError> {
    let (count, extra) = (digits.len(), digits.len() % BLOCK_DIGITS);
    let evidence =
        format!("The token has {count} hex digits, which is not a multiple of 32 (one AES block).");
    let mut found = |cause: &str| findings.add(TOKEN_LENGTH, format!("{evidence} {cause}"));

    let whole_blocks = digits.get(..count - extra).unwrap_or_default();
    let whole_blocks = hex::decode(whole_blocks).unwrap_or_default();
    if decrypts_to_padded_text(&whole_blocks, keys) {
        found(&format!("It decrypts without the last {extra} digit(s)."));
        return Ok(whole_blocks);
    }
    if let Some(blocks) = find_lost_zeros(digits, keys) {
        let lost = 2 * blocks.len() - count;
        found(&format!(
            "It decrypts once {lost} lost leading zero(s) are put back."
        ));
        return Ok(blocks);
    }
    let is_text =
        |key: &CandidateKey| heuristics::has_only_typical_chars(&key.decrypt(&whole_blocks));
    if !whole_blocks.is_empty() && keys.iter().any(is_text) {
        found("Its whole blocks decrypt, so it was probably cut short.");
        return Err(DecryptError::Explained);
    }
    Err(DecryptError::Unexplained(TOKEN_LENGTH, evidence))
}

/// Whether any of `keys` decrypts `blocks` to printable ASCII that ends in PKCS #7 padding.
fn decrypts_to_padded_text(blocks: &[u8], keys: &[CandidateKey]) -> bool {
    keys.iter().any(|key| {
        let plaintext = key.decrypt(blocks);
        padding::strip(&plaintext).0 == Scheme::Pkcs7
            && plaintext.chunks(BLOCK_LEN).all(padding::is_text_block)
    })
}

/// Restores the leading zeros that are lost when the whole token, or each byte, is formatted as a
/// number. Returns the ciphertext, or `None` if no placement of zeros makes it decrypt.
fn find_lost_zeros(digits: &str, keys: &[CandidateKey]) -> Option<Vec<u8>> {
    let zeros_in_front = number_as_blocks(digits)?;
    if decrypts_to_padded_text(&zeros_in_front, keys) {
        return Some(zeros_in_front);
    }
    let width = 2 * zeros_in_front.len();
    let lost = width - digits.len();
    if lost > MAX_LOST_PER_BLOCK * width / BLOCK_DIGITS {
        return None;
    }
    let nibbles: Vec<u8> = digits
        .chars()
        .filter_map(|c| c.to_digit(16)?.try_into().ok())
        .collect();
    // The search is slow, so skip the keys for the less common `key-derived` mistakes, such as
    // hashing the key.
    let mut searched = keys.iter().filter(|key| !key.is_derived());
    searched.find_map(|key| restore_zeros(&nibbles, lost.min(MAX_LOST_PER_BLOCK), key))
}

/// Rebuilds ciphertext in which each byte below 0x10 was written as one hex digit instead of two.
/// `nibbles` holds the value of each digit. ECB encrypts each block separately, so the search can
/// solve one block at a time.
fn restore_zeros(mut nibbles: &[u8], max_lost_zeros: usize, key: &CandidateKey) -> Option<Vec<u8>> {
    let mut blocks = Vec::new();
    while !nibbles.is_empty() {
        let mut block = Vec::with_capacity(BLOCK_LEN);
        nibbles = complete_block(&mut block, nibbles, max_lost_zeros, key)?;
        blocks.append(&mut block);
    }
    (!blocks.is_empty()).then_some(blocks)
}

/// Fills `block` from `nibbles` by backtracking, until the block decrypts to text. Returns the
/// unused nibbles. Returns `None` if restoring up to `max_lost_zeros` zeros gives no such block.
fn complete_block<'n>(
    block: &mut Vec<u8>,
    nibbles: &'n [u8],
    max_lost_zeros: usize,
    key: &CandidateKey,
) -> Option<&'n [u8]> {
    if block.len() == BLOCK_LEN {
        return padding::is_text_block(&key.decrypt(block)).then_some(nibbles);
    }
    let mut attempt = |byte, rest, max_lost_zeros| {
        block.push(byte);
        let left_over = complete_block(block, rest, max_lost_zeros, key);
        if left_over.is_none() {
            block.pop();
        }
        left_over
    };
    // First assume that the next byte was written as two digits. If that fails, assume that it lost
    // its leading zero and was written as one.
    if let [high, low, rest @ ..] = nibbles
        && let Some(left_over) = attempt(high << 4 | low, rest, max_lost_zeros)
    {
        return Some(left_over);
    }
    let (&low, rest) = nibbles.split_first()?;
    attempt(low, rest, max_lost_zeros.checked_sub(1)?)
}
