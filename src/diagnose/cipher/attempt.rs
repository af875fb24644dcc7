//! What one key and mode make of a token, and how convincing that is.

use super::{
    heuristics,
    keys::CandidateKey,
    padding::{self, Scheme},
};
use crate::format::token::BLOCK_LEN;

pub(super) struct Attempt<'k> {
    pub(super) key: &'k CandidateKey,
    pub(super) is_cbc: bool,
    pub(super) scheme: Scheme,
    pub(super) text: Vec<u8>,
    score: i32,
}

/// The key and mode that most convincingly give a whole payload, if any do.
pub(super) fn best<'k>(blocks: &[u8], keys: &'k [CandidateKey]) -> Option<Attempt<'k>> {
    let mut convincing = Vec::new();
    for key in keys {
        for is_cbc in [false, true] {
            let attempt = Attempt::new(blocks, key, is_cbc);
            // A verifier decrypts this one, so nothing else needs to be tried.
            if key.is_correct() && !is_cbc && attempt.is_well_padded_utf_8() {
                return Some(attempt);
            }
            if attempt.is_convincing() {
                convincing.push(attempt);
            }
        }
    }
    // Of equals, this takes the first, and the commoner mistakes come first.
    convincing.into_iter().min_by_key(|attempt| -attempt.score)
}

impl<'k> Attempt<'k> {
    fn new(blocks: &[u8], key: &'k CandidateKey, is_cbc: bool) -> Self {
        let mut padded = key.decrypt(blocks);
        if is_cbc {
            // CBC with an IV of zeros. Any other IV changes only the first block.
            padded
                .iter_mut()
                .skip(BLOCK_LEN)
                .zip(blocks)
                .for_each(|(byte, previous)| *byte ^= previous);
        }
        let (scheme, text) = padding::strip(&padded);
        // Fixed padding is evidence too. Four bits a byte is on the safe side.
        let fixed_padding = if scheme == Scheme::Iso10126 {
            0
        } else {
            padded.len() - text.len()
        };
        // The first block is the same in both modes, so it is no evidence of CBC.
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
