//! Detects a token that was never encrypted, or in which only the first blocks were encrypted.

use super::{
    attempt, heuristics,
    keys::CandidateKey,
    outcome::{DecryptError, Plaintext, explain_success},
    padding::{self, Scheme},
};
use crate::{
    diagnose::report::{Findings, Mistake},
    format::token::BLOCK_LEN,
};

pub(in crate::diagnose) const NOT_ENCRYPTED: Mistake = Mistake {
    code: "not-encrypted",
    fix: "Encrypt the payload with the shared key, using AES-128 in ECB mode. Then write the \
          result as hex.",
};
const PARTLY_ENCRYPTED: Mistake = Mistake {
    code: "not-encrypted",
    fix: "Pad the payload, and encrypt every block. In Go, each call to Encrypt encrypts only one \
          block.",
};
const ZEROS: Mistake = Mistake {
    code: "damaged-token",
    fix: "Encrypt every block, and keep only the bytes that the cipher wrote. In Go, each call to \
          Encrypt encrypts only one block. If the output buffer is longer than the ciphertext, \
          leave out the unused end.",
};

/// The fewest bytes that count as an unencrypted tail at the end of a token. The shortest valid
/// payload has 23 bytes, so encrypting only its first 16-byte block leaves 7 bytes unencrypted.
const MIN_TAIL_LEN: usize = 7;

/// Reports a token that ends in plain text or in zeros, or is plain text throughout, and recovers
/// the payload if possible. Returns `None` if the whole token looks encrypted.
pub(super) fn explain(
    bytes: &[u8],
    keys: &[CandidateKey],
    client_code: Option<&str>,
    findings: &mut Findings,
) -> Option<Result<Plaintext, DecryptError>> {
    // Try each block boundary as the split between an encrypted head and an unencrypted tail.
    let splits = (0..=bytes.len().saturating_sub(MIN_TAIL_LEN)).step_by(BLOCK_LEN);
    for (head, tail) in splits.map(|at| bytes.split_at(at)) {
        if tail.len() >= MIN_TAIL_LEN && tail.iter().all(|&byte| byte == 0) {
            return Some(explain_zeros(head, tail.len(), keys, client_code, findings));
        }
        let Some(tail) = as_plain_text(tail) else {
            continue;
        };
        if head.is_empty() {
            break;
        }
        let decrypts_head = |key: &&CandidateKey| heuristics::is_printable(&key.decrypt(head));
        let key = keys.iter().find(decrypts_head);
        // If no key decrypts `head`, then `head` may be unencrypted too: text with non-ASCII
        // characters, which `as_plain_text` rejects. If it looks like such text, leave the loop and
        // report the whole token as unencrypted.
        if key.is_none() && heuristics::is_readable(bytes) && !heuristics::has_noise(head) {
            break;
        }
        return Some(explain_plain_tail(head, tail, key, findings));
    }
    if bytes.len() > BLOCK_LEN && heuristics::is_readable(bytes) {
        let evidence = "The token's bytes are readable text without being decrypted.";
        findings.add(NOT_ENCRYPTED, evidence);
        return Some(Ok(Plaintext::Whole(bytes.to_vec())));
    }
    None
}

/// Removes the padding from `tail`, and returns the rest if it is printable ASCII. Ciphertext is
/// almost never printable ASCII.
fn as_plain_text(tail: &[u8]) -> Option<&[u8]> {
    let text = match padding::strip(tail) {
        (Scheme::Pkcs7 | Scheme::Zeros, text) => text,
        _ => tail,
    };
    (text.len() >= MIN_TAIL_LEN && heuristics::is_printable(text)).then_some(text)
}

/// Reports a token that consists of an encrypted `head` and an unencrypted `tail`. `key` is the key
/// that decrypts `head`. Returns the whole payload, or an error if `key` is `None`.
fn explain_plain_tail(
    head: &[u8],
    tail: &[u8],
    key: Option<&CandidateKey>,
    findings: &mut Findings,
) -> Result<Plaintext, DecryptError> {
    let evidence = format!(
        "Only the token's first {} block(s) look encrypted. The rest is readable without a key.",
        head.len() / BLOCK_LEN
    );
    findings.add(PARTLY_ENCRYPTED, evidence);
    let key = key.ok_or(DecryptError::Explained)?;
    key.report(findings);
    Ok(Plaintext::Whole([&key.decrypt(head), tail].concat()))
}

/// Reports a token that ends in `zeros` zero bytes, and tries to decrypt the `head` before them.
fn explain_zeros(
    head: &[u8],
    zeros: usize,
    keys: &[CandidateKey],
    client_code: Option<&str>,
    findings: &mut Findings,
) -> Result<Plaintext, DecryptError> {
    let evidence = format!("The token ends in {zeros} bytes of zeros, which are not ciphertext.");
    findings.add(ZEROS, evidence);
    let best = attempt::best(head, keys).ok_or(DecryptError::Explained)?;
    findings.add(ZEROS, "It decrypts without them.");
    explain_success(best, client_code, findings)
}
