//! Decrypts a token with each candidate key, in ECB and CBC mode, and picks the best result.

use super::{
    heuristics,
    keys::CandidateKey,
    padding::{self, Scheme},
};
use crate::format::token::BLOCK_LEN;

/// The result of decrypting a token with one key in one mode.
pub(super) struct Attempt<'k> {
    pub(super) key: &'k CandidateKey,
    pub(super) is_cbc: bool,
    pub(super) scheme: Scheme,
    /// The decrypted bytes, without their padding.
    pub(super) text: Vec<u8>,
    /// How much `text` looks like a payload. Higher is more likely. See [`heuristics::score`].
    score: i32,
}

/// Decrypts `blocks` with each of `keys`, in ECB and CBC mode. Returns the result that looks most
/// like a complete payload, or `None` if no result looks like a payload.
pub(super) fn best<'k>(blocks: &[u8], keys: &'k [CandidateKey]) -> Option<Attempt<'k>> {
    let mut convincing = Vec::new();
    for key in keys {
        for is_cbc in [false, true] {
            let attempt = Attempt::new(blocks, key, is_cbc);
            // If the correct key in ECB mode gives UTF-8 text with valid padding, the token was
            // encrypted correctly. There is no need to try other keys.
            if key.is_correct() && !is_cbc && attempt.is_well_padded_utf_8() {
                return Some(attempt);
            }
            if attempt.is_convincing() {
                convincing.push(attempt);
            }
        }
    }
    // Pick the highest score. A tie should go to the first attempt, because `keys` lists the more
    // common mistakes first. `max_by_key` would pick the last, so use `min_by_key`.
    convincing.into_iter().min_by_key(|attempt| -attempt.score)
}

impl<'k> Attempt<'k> {
    fn new(blocks: &[u8], key: &'k CandidateKey, is_cbc: bool) -> Self {
        let mut padded = key.decrypt(blocks);
        if is_cbc {
            // Undo CBC by XORing each block with the previous block of ciphertext. This assumes an
            // IV of zeros. With any other IV, only the first block comes out wrong.
            for (byte, previous) in padded.iter_mut().skip(BLOCK_LEN).zip(blocks) {
                *byte ^= previous;
            }
        }
        let (scheme, text) = padding::strip(&padded);
        // A wrong key rarely produces valid padding, so each padding byte adds 4 to the score. ISO
        // 10126 padding adds nothing, because its filler bytes may have any value.
        let fixed_padding = if scheme == Scheme::Iso10126 {
            0
        } else {
            padded.len() - text.len()
        };
        // Leave the first block out of a CBC attempt's score. With an IV of zeros, CBC and ECB
        // decrypt that block to the same bytes, so it is no evidence that the school used CBC.
        let evidence = text.get(if is_cbc { BLOCK_LEN } else { 0 }..);
        let score = heuristics::score(evidence.unwrap_or_default())
            + 4 * i32::try_from(fixed_padding).unwrap_or(0);
        Self {
            key,
            is_cbc,
            scheme,
            text: text.to_vec(),
            score,
        }
    }

    pub(super) fn is_well_padded_utf_8(&self) -> bool {
        self.scheme == Scheme::Pkcs7 && str::from_utf8(&self.text).is_ok()
    }

    /// Whether the result scores high enough to be a payload, and is neither truncated nor damaged.
    fn is_convincing(&self) -> bool {
        if self.score < heuristics::MIN_SCORE {
            return false;
        }
        let is_cut_short = matches!(self.scheme, Scheme::None | Scheme::Spaces)
            && !heuristics::has_timestamp(&self.text);
        let is_damaged = !self.is_cbc && heuristics::has_noise(&self.text);
        !is_cut_short && !is_damaged
    }
}
