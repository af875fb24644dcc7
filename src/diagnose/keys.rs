//! The keys that a school's code may have made out of the right one.

use aes::{Aes128, Aes192, Aes256, Block};
use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use cipher::{BlockCipherDecrypt, KeyInit, consts::U16};
use zeroize::Zeroizing;

use super::{kind::Kind, report::Report};
use crate::format::key::SharedKey;

type Decrypt = Box<dyn Fn(&mut [Block])>;

/// One way to read the key's 32 digits.
pub(super) struct KeyReading {
    mistake: Option<(Kind, String)>,
    decrypt: Decrypt,
}

impl KeyReading {
    pub(super) fn is_correct(&self) -> bool {
        self.mistake.is_none()
    }

    /// Decrypts each whole block on its own, and removes no padding.
    pub(super) fn decrypt(&self, blocks: &[u8]) -> Vec<u8> {
        let mut bytes = blocks.to_vec();
        (self.decrypt)(Block::slice_as_chunks_mut(&mut bytes).0);
        bytes
    }

    pub(super) fn report(&self, report: &mut Report) {
        if let Some((kind, evidence)) = &self.mistake {
            report.add(*kind, evidence);
        }
    }
}

/// The correct reading first, then the mistaken ones.
pub(super) fn readings(key: &SharedKey) -> Vec<KeyReading> {
    let mut readings = Vec::new();
    let mut add = |bytes: &[u8], mistake| {
        readings.extend(aes_of_any_size(bytes).map(|decrypt| KeyReading { mistake, decrypt }));
    };
    add(key.bytes(), None);

    for (case, text) in [
        ("upper", hex::encode_upper(key.bytes())),
        ("lower", hex::encode(key.bytes())),
    ] {
        let text = Zeroizing::new(text.into_bytes());
        for len in [16, 32, 24] {
            let part = if len == 32 { "all" } else { "the first" };
            let evidence = format!(
                "The token decrypts with {part} {len} characters of the key's {case}-case text as an AES-{} key.",
                8 * len,
            );
            add(text.split_at(len).0, Some((Kind::KeyAsText, evidence)));
        }
        if let Ok(bytes) = STANDARD_NO_PAD.decode(&text).map(Zeroizing::new) {
            let evidence = format!(
                "The token decrypts with the key's {case}-case text read as Base64, which makes an AES-192 key."
            );
            add(&bytes, Some((Kind::KeyAsBase64, evidence)));
        }
    }
    readings
}

fn aes_of_any_size(key: &[u8]) -> Option<Decrypt> {
    fn boxed<C: KeyInit + BlockCipherDecrypt<BlockSize = U16> + 'static>(
        key: &[u8],
    ) -> Option<Decrypt> {
        let cipher = C::new_from_slice(key).ok()?;
        Some(Box::new(move |blocks| cipher.decrypt_blocks(blocks)))
    }
    boxed::<Aes128>(key)
        .or_else(|| boxed::<Aes192>(key))
        .or_else(|| boxed::<Aes256>(key))
}
