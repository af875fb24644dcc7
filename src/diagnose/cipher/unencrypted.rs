//! Tokens of which the end, or all, never went through the cipher.

use super::{
    DecryptError, Plaintext, attempt, explain_success, heuristics,
    keys::CandidateKey,
    padding::{self, Scheme},
};
use crate::{
    diagnose::report::{Findings, Mistake},
    format::token::BLOCK_LEN,
};

pub(in crate::diagnose) const NOT_ENCRYPTED: Mistake = Mistake {
    code: "not-encrypted",
    fix: "Encrypt the payload with AES-128 in ECB mode under the shared key, then write the \
          result as hex.",
};
const PARTLY_ENCRYPTED: Mistake = Mistake {
    code: "not-encrypted",
    fix: "Pad the payload, and encrypt every block. Go's Encrypt does one block for each call.",
};
const ZEROS: Mistake = Mistake {
    code: "damaged-token",
    fix: "Encrypt every block, and keep only the bytes that the cipher wrote. Go's Encrypt does \
          one block for each call, and a buffer can be longer than the result.",
};

/// The shortest payload has this many bytes after its first block.
const MIN_TAIL_LEN: usize = 7;

/// `None` if all of the token looks encrypted.
pub(super) fn explain(
    bytes: &[u8],
    keys: &[CandidateKey],
    client_code: Option<&str>,
    findings: &mut Findings,
) -> Option<Result<Plaintext, DecryptError>> {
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
        // The head may only be text in another script.
        if key.is_none() && heuristics::is_readable(bytes) && !heuristics::has_noise(head) {
            break;
        }
        return Some(explain_plain_tail(head, tail, key, findings));
    }
    if bytes.len() > BLOCK_LEN && heuristics::is_readable(bytes) {
        let evidence = "The token decodes to readable text without any key.";
        findings.add(NOT_ENCRYPTED, evidence);
        return Some(Ok(Plaintext::Whole(bytes.to_vec())));
    }
    None
}

/// `tail` without its padding, if it is printable. Ciphertext is not.
fn as_plain_text(tail: &[u8]) -> Option<&[u8]> {
    let text = match padding::strip(tail) {
        (Scheme::Pkcs7 | Scheme::Zeros, text) => text,
        _ => tail,
    };
    (text.len() >= MIN_TAIL_LEN && heuristics::is_printable(text)).then_some(text)
}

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

fn explain_zeros(
    head: &[u8],
    zeros: usize,
    keys: &[CandidateKey],
    client_code: Option<&str>,
    findings: &mut Findings,
) -> Result<Plaintext, DecryptError> {
    let evidence = format!("The token ends in {zeros} bytes of zeros, which no cipher wrote.");
    findings.add(ZEROS, evidence);
    let best = attempt::best(head, keys).ok_or(DecryptError::Explained)?;
    findings.add(ZEROS, "It decrypts without them.");
    explain_success(best, client_code, findings)
}
