//! Explains the outcome of the trial decryptions: how a successful attempt differs from correct
//! encryption, or why no attempt succeeded.

use super::{
    attempt::Attempt,
    heuristics,
    keys::CandidateKey,
    padding::{self, Scheme},
};
use crate::{
    diagnose::{
        report::{Findings, Mistake},
        time::timestamp,
    },
    format::token::BLOCK_LEN,
    text::encoding::Encoding,
};

const CBC_MODE: Mistake = Mistake {
    code: "cbc-mode",
    fix: "Set the mode to ECB, which takes no IV. CBC is the default in C#.",
};
const WRONG_PADDING: Mistake = Mistake {
    code: "wrong-padding",
    fix: "Use PKCS #7 padding, which Java calls PKCS5Padding.",
};
const DAMAGED_TOKEN: Mistake = Mistake {
    code: "damaged-token",
    fix: "Find what changes the token after encryption, such as retyping, a text filter or a \
          character-set conversion.",
};
const WRONG_KEY: Mistake = Mistake {
    code: "wrong-key",
    fix: "Check that the school's key and the verifier's key have the same check value, \
          and that a test key is not in use in production. Then check that the \
          key's 16 bytes go unchanged into AES-128 in ECB mode.",
};
const PADDED_TWICE: Mistake = Mistake {
    code: "wrong-padding",
    fix: "Remove your own padding step. The cipher adds PKCS #7 padding by itself.",
};
const NOT_FINISHED: Mistake = Mistake {
    code: "token-length",
    fix: "Finalize the cipher, and append the last block that it outputs. Call final() in Node \
          and Ruby, doFinal in Java, or FlushFinalBlock in C#. Then check that no database column \
          or form field truncates the token.",
};
const ONLY_FINAL: Mistake = Mistake {
    code: "token-length",
    fix: "Concatenate the output of update() and the output of final(), in that order.",
};
const NOT_FLUSHED: Mistake = Mistake {
    code: "token-length",
    fix: "Flush or close the stream writer that feeds the cipher, before you finalize the cipher. \
          If your code uses no stream, concatenate the outputs of update() and final(), and check \
          that the payload is not empty.",
};

/// The bytes of the payload, as far as they could be recovered.
pub(in crate::diagnose) enum Plaintext {
    Whole(Vec<u8>),
    /// Everything after the first block. In CBC mode, the first block cannot be decrypted without
    /// the initialization vector (IV).
    Tail(Vec<u8>),
}

/// Why the cipher layer could not recover a payload.
pub(in crate::diagnose) enum DecryptError {
    /// The cause is known, and has been added to the findings.
    Explained,
    /// The cause is unknown. Holds the most likely mistake and its evidence.
    ///
    /// The caller reports that mistake only if the token's text needed no repair, such as removing
    /// separators. A wrong repair would itself make decryption fail.
    Unexplained(Mistake, String),
}

/// Reports each mistake in the key, mode or padding with which `best` decrypted the token, and
/// returns the payload. Returns an error if the token is only the last block of the ciphertext.
pub(super) fn explain_success(
    best: Attempt<'_>,
    client_code: Option<&str>,
    findings: &mut Findings,
) -> Result<Plaintext, DecryptError> {
    best.key.report(findings);
    let is_pkcs7 = best.scheme == Scheme::Pkcs7;
    if is_pkcs7 && best.text.len() < BLOCK_LEN && timestamp::could_end_with(&best.text) {
        if best.text.is_empty() {
            let evidence = "The token is one block that holds nothing but padding.";
            findings.add(NOT_FLUSHED, evidence);
        } else {
            let evidence =
                "The token seems to be only the last block. It decrypts to the end of a timestamp.";
            findings.add(ONLY_FINAL, evidence);
        }
        return Err(DecryptError::Explained);
    }
    let mut text = best.text;
    if is_pkcs7 && let Some(len) = padding::len_without_manual_padding(&text) {
        findings.add(PADDED_TWICE, "The payload was padded twice.");
        text.truncate(len);
    }
    let plaintext = if best.is_cbc {
        undo_cbc(text, client_code, findings)
    } else {
        Plaintext::Whole(text)
    };
    if !is_pkcs7 {
        let evidence = format!("The decrypted payload has {}.", best.scheme.name());
        findings.add(WRONG_PADDING, evidence);
    }
    Ok(plaintext)
}

/// Reports the use of CBC mode, and returns as much of the payload as is safe to show. `text` is
/// the token decrypted with an IV of zeros.
fn undo_cbc(text: Vec<u8>, client_code: Option<&str>, findings: &mut Findings) -> Plaintext {
    // Showing the first block of `text` could reveal the key. That block is the start of the
    // payload XORed with the school's IV, and the key is often used as the IV. The result can even
    // look like text. So keep the block only if it is clearly correct: `text` must have three
    // fields, and start with the link's client code.
    let is_whole = |bytes: &[u8]| {
        let text = Encoding::detect(bytes).decode(bytes);
        let fields: Vec<_> = text.split('&').collect();
        fields.len() == 3
            && fields.first().copied() == client_code
            && !text.trim_end().contains(heuristics::is_garbled)
    };
    let tail = text.get(BLOCK_LEN..).unwrap_or_default().to_vec();
    let (detail, plaintext) = if is_whole(&text) {
        ("with an IV of zeros", Plaintext::Whole(text))
    } else if is_whole(&tail) {
        (
            "from its second block on, so the first block is probably the IV",
            Plaintext::Whole(tail),
        )
    } else {
        (
            "except for the first block. That block is the IV, or needs the IV to be decrypted",
            Plaintext::Tail(tail),
        )
    };
    let evidence = format!("The token decrypts in CBC mode, {detail}.");
    findings.add(CBC_MODE, evidence);
    plaintext
}

/// Explains why none of `keys` decrypts the token to a complete payload. If one of them decrypts
/// some of the blocks to text, the token is incomplete or damaged. Otherwise the school probably
/// encrypted with a different key.
pub(super) fn explain_failure(
    blocks: &[u8],
    keys: &[CandidateKey],
    findings: &mut Findings,
) -> DecryptError {
    let total = blocks.len() / BLOCK_LEN;
    for key in keys {
        let text = key.decrypt(blocks);
        let count = |predicate: fn(&[u8]) -> bool| {
            text.chunks(BLOCK_LEN)
                .filter(|block| predicate(block))
                .count()
        };
        let readable = if key.is_correct() && heuristics::is_payload_prefix(&text) {
            total
        } else {
            count(padding::is_text_block)
        };
        // So many variants of the key (hashed, reordered and so on) are tried that one could give a
        // printable block by chance. Conclude that the school used a variant only if one of its
        // decrypted blocks also passes the stricter test `has_only_typical_chars`.
        if readable == 0 || !key.is_correct() && count(heuristics::has_only_typical_chars) == 0 {
            continue;
        }
        key.report(findings);
        if readable == total {
            let evidence = "The token decrypts to only part of a payload. Either the cipher was \
                            never finalized, or the end of the token was lost.";
            findings.add(NOT_FINISHED, evidence);
        } else {
            let evidence =
                format!("Only {readable} of the token's {total} blocks decrypt to text.");
            findings.add(DAMAGED_TOKEN, evidence);
        }
        return DecryptError::Explained;
    }
    let evidence = format!(
        "The token does not decrypt to a payload with this key, in ECB or CBC mode. Decryption \
         also failed with {} variants of the key, such as its hash. Other ciphers were not tried, \
         nor were other ways to derive a key, such as with a salt.",
        keys.len() - 1,
    );
    DecryptError::Unexplained(WRONG_KEY, evidence)
}
