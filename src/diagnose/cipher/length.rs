//! From hex digits to whole blocks.

use super::{
    DeadEnd,
    keys::KeyReading,
    padding::{self, Scheme},
    plausible,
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
          is ECB, and that nothing adds to the token or takes from it.",
};

/// One byte in 16 starts with a zero, so one block in 450 has more than this.
const MAX_LOST_PER_BLOCK: usize = 4;

/// For digits that are not whole blocks. Gives the blocks that they should have been.
pub(super) fn repair(
    digits: &str,
    keys: &[KeyReading],
    findings: &mut Findings,
) -> Result<Vec<u8>, DeadEnd> {
    let (count, extra) = (digits.len(), digits.len() % BLOCK_DIGITS);
    let evidence = format!("The token has {count} hex digits, which is not whole blocks of 32.");
    let mut found = |cause: &str| findings.add(TOKEN_LENGTH, format!("{evidence} {cause}"));

    let whole_blocks = digits.get(..count - extra).unwrap_or_default();
    let whole_blocks = hex::decode(whole_blocks).unwrap_or_default();
    if is_complete(&whole_blocks, keys) {
        found(&format!("It decrypts without the last {extra}."));
        return Ok(whole_blocks);
    }
    if let Some(blocks) = with_lost_zeros(digits, keys) {
        let lost = 2 * blocks.len() - count;
        found(&format!(
            "It decrypts once {lost} lost leading zero(s) are put back."
        ));
        return Ok(blocks);
    }
    let is_text = |key: &KeyReading| plausible::is_usual(&key.decrypt(&whole_blocks));
    if !whole_blocks.is_empty() && keys.iter().any(is_text) {
        found("Its whole blocks decrypt, so it was probably cut short.");
        return Err(DeadEnd::Explained);
    }
    Err(DeadEnd::Unexplained(TOKEN_LENGTH, evidence))
}

fn is_complete(blocks: &[u8], keys: &[KeyReading]) -> bool {
    keys.iter().any(|key| {
        let plaintext = key.decrypt(blocks);
        padding::strip(&plaintext).0 == Scheme::Pkcs7
            && plaintext.chunks(BLOCK_LEN).all(padding::is_text_block)
    })
}

/// Puts back the zeros that are lost when the whole token, or each byte, is written as a number.
fn with_lost_zeros(digits: &str, keys: &[KeyReading]) -> Option<Vec<u8>> {
    let zeros_in_front = number_as_blocks(digits)?;
    if is_complete(&zeros_in_front, keys) {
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
    // The search is slow, so it leaves out the rarer keys.
    let mut searched = keys.iter().filter(|key| !key.is_derived());
    searched.find_map(|key| restore_zeros(&nibbles, lost.min(MAX_LOST_PER_BLOCK), key))
}

/// Undoes writing bytes under 0x10 as one digit. ECB lets each block be searched for on its own.
fn restore_zeros(mut nibbles: &[u8], may_lose: usize, key: &KeyReading) -> Option<Vec<u8>> {
    let mut blocks = Vec::new();
    while !nibbles.is_empty() {
        let mut block = Vec::with_capacity(BLOCK_LEN);
        nibbles = complete_block(&mut block, nibbles, may_lose, key)?;
        blocks.append(&mut block);
    }
    (!blocks.is_empty()).then_some(blocks)
}

/// Fills `block` so that it decrypts to text, and returns the digits left over.
fn complete_block<'n>(
    block: &mut Vec<u8>,
    nibbles: &'n [u8],
    may_lose: usize,
    key: &KeyReading,
) -> Option<&'n [u8]> {
    if block.len() == BLOCK_LEN {
        return padding::is_text_block(&key.decrypt(block)).then_some(nibbles);
    }
    let mut attempt = |byte, rest, may_lose| {
        block.push(byte);
        let left_over = complete_block(block, rest, may_lose, key);
        if left_over.is_none() {
            block.pop();
        }
        left_over
    };
    // The next byte was written as two digits, or else it lost its zero and was written as one.
    if let [high, low, rest @ ..] = nibbles
        && let Some(left_over) = attempt(high << 4 | low, rest, may_lose)
    {
        return Some(left_over);
    }
    let (&low, rest) = nibbles.split_first()?;
    attempt(low, rest, may_lose.checked_sub(1)?)
}
