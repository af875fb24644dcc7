//! The cipher layer: from whole blocks to the payload's bytes.

use super::{
    keys::KeyReading,
    kind::Kind,
    padding::{self, Scheme},
    plausible,
    report::Report,
};
use crate::format::{encoding::Encoding, payload::check_field, token::BLOCK_LEN};

pub(super) enum Plaintext {
    Whole(Vec<u8>),
    /// All but the first block, which an unknown IV hides.
    Tail(Vec<u8>),
}

/// What one key and mode make of the token.
struct Attempt<'k> {
    key: &'k KeyReading,
    is_cbc: bool,
    scheme: Scheme,
    text: Vec<u8>,
    bits: i32,
}

pub(super) fn read(
    blocks: &[u8],
    keys: &[KeyReading],
    client_code: Option<&str>,
    report: &mut Report,
) -> Option<Plaintext> {
    let attempts = keys
        .iter()
        .flat_map(|key| [false, true].map(|is_cbc| Attempt::new(blocks, key, is_cbc)));
    let Some(best) = attempts
        .filter(Attempt::is_convincing)
        .min_by_key(|attempt| -attempt.bits)
    else {
        explain_failure(blocks, keys, report);
        return None;
    };

    best.key.report(report);
    let plaintext = if best.is_cbc {
        undo_cbc(best.text, client_code, report)
    } else {
        Plaintext::Whole(best.text)
    };
    if best.scheme != Scheme::Pkcs7 {
        report.add(
            Kind::WrongPadding,
            format!("The decrypted payload has {}.", best.scheme.name()),
        );
    }
    Some(plaintext)
}

impl<'k> Attempt<'k> {
    fn new(blocks: &[u8], key: &'k KeyReading, is_cbc: bool) -> Self {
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
        let a_verifier_decrypts_it =
            key.is_correct() && !is_cbc && scheme == Scheme::Pkcs7 && str::from_utf8(text).is_ok();
        let bits = if a_verifier_decrypts_it {
            i32::MAX
        } else {
            // Fixed padding is evidence too. Four bits a byte is on the safe side.
            let fixed_padding = if scheme == Scheme::Iso10126 {
                0
            } else {
                padded.len() - text.len()
            };
            plausible::bits(text) + 4 * i32::try_from(fixed_padding).unwrap_or(0)
        };
        Self {
            key,
            is_cbc,
            scheme,
            text: text.to_vec(),
            bits,
        }
    }

    fn is_convincing(&self) -> bool {
        let is_cut_short = matches!(self.scheme, Scheme::None | Scheme::Spaces)
            && !plausible::has_timestamp(&self.text);
        let is_damaged = !self.is_cbc && plausible::has_noise(&self.text);
        self.bits >= plausible::ENOUGH_BITS && !is_cut_short && !is_damaged
    }
}

fn undo_cbc(text: Vec<u8>, client_code: Option<&str>, report: &mut Report) -> Plaintext {
    // The first block is the payload mixed with the IV, and the IV is often the key. So it is
    // passed on, where it might be quoted, only if it is plainly the payload.
    let is_whole = |bytes: &[u8]| {
        let text = Encoding::detect(bytes).decode(bytes);
        let text = text.trim_end();
        let is_garbled = |c: char| c.is_control() || c == char::REPLACEMENT_CHARACTER;
        let fields: Vec<_> = text.split('&').collect();
        let &[first, _, _] = fields.as_slice() else {
            return false;
        };
        check_field(first).is_ok()
            && !text.contains(is_garbled)
            && client_code.is_none_or(|code| code.eq_ignore_ascii_case(first))
    };
    let tail = text.get(BLOCK_LEN..).unwrap_or_default().to_vec();
    let (detail, plaintext) = if is_whole(&text) {
        ("with an IV of zeros", Plaintext::Whole(text))
    } else if is_whole(&tail) {
        (
            "from its second block on, so the first is probably the IV",
            Plaintext::Whole(tail),
        )
    } else {
        (
            "apart from the first block, which depends on the IV",
            Plaintext::Tail(tail),
        )
    };
    report.add(
        Kind::CbcMode,
        format!("The token decrypts in CBC mode, {detail}."),
    );
    plaintext
}

/// No attempt gives a whole payload. Single blocks may still show that a key is right.
fn explain_failure(blocks: &[u8], keys: &[KeyReading], report: &mut Report) {
    let total = blocks.len() / BLOCK_LEN;
    for key in keys {
        let readable = key
            .decrypt(blocks)
            .chunks(BLOCK_LEN)
            .filter(|block| padding::is_text_block(block))
            .count();
        if readable == 0 {
            continue;
        }
        key.report(report);
        if readable == total {
            report.add(
                Kind::TokenLength,
                "The token decrypts to only part of a payload: its end was lost.",
            );
        } else {
            report.add(
                Kind::DamagedToken,
                format!("Only {readable} of the token's {total} blocks decrypt to text."),
            );
        }
        return;
    }
    let evidence = "No block decrypts to text with this key, or with any common misreading of it, in ECB or CBC mode.";
    report.add(Kind::WrongKey, evidence);
}
