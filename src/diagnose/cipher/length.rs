//! Repairs a token whose length is not a multiple of 32 hex digits (one AES block). The token may
//! have extra digits at the end, may have lost leading zeros, or may be truncated.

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

/// The maximum number of zeros that [`find_lost_zeros`] inserts in one 16-byte block. A zero is
/// lost when a byte such as `0A` is written as `A`. One byte in 16 starts with a zero, so only
/// about one block in 450 loses more than four.
const MAX_LOST_PER_BLOCK: usize = 4;

/// Finds out why the number of `digits` is not a multiple of 32 (one AES block), and returns the
/// repaired ciphertext. Returns an error if the token is truncated, or if no repair makes it
/// decrypt.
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
        found(&format!("It decrypts without its last {extra} digit(s)."));
        return Ok(whole_blocks);
    }
    if let Some(blocks) = find_lost_zeros(digits, keys) {
        let lost = 2 * blocks.len() - count;
        found(&format!(
            "It decrypts after {lost} missing leading zero(s) are restored."
        ));
        return Ok(blocks);
    }
    let is_text =
        |key: &CandidateKey| heuristics::has_only_typical_chars(&key.decrypt(&whole_blocks));
    if !whole_blocks.is_empty() && keys.iter().any(is_text) {
        found("The start of the token decrypts to text, so the token was probably cut short.");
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

/// Restores missing leading zeros. Code that formats the ciphertext as one big number drops the
/// zeros at the start of the token. Code that formats each byte as a number writes `0A` as `A`.
///
/// Returns the ciphertext, or `None` if no placement of the zeros makes it decrypt.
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
    // Searching for the positions of the missing zeros is slow. To save time, skip the less likely
    // keys: those that are derived from the correct key, for example by hashing it.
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

/// Rebuilds one block of ciphertext in `block`, from the hex digits at the start of `nibbles`.
/// Tries each way to insert up to `max_lost_zeros` zeros, until the block decrypts to text. Returns
/// the digits that follow the block, or `None` if no way works.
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
