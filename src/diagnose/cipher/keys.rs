//! Lists the keys to try: the correct key, and the wrong keys that a school's code may have made
//! from it, for example by hashing it or by using its hex digits as bytes.

use aes::{Aes128, Aes192, Aes256, Block};
use base64::{Engine, engine::general_purpose::STANDARD};
use cipher::{BlockCipherDecrypt, KeyInit, consts::U16};
use md5::Md5;
use sha1::Sha1;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::{
    diagnose::report::{Findings, Mistake},
    format::key::SharedKey,
};

const KEY_AS_TEXT: Mistake = Mistake {
    code: "key-as-text",
    fix: "Decode the key's 32 hex digits to 16 bytes, and use those bytes as the AES key.",
};
const KEY_AS_BASE64: Mistake = Mistake {
    code: "key-as-base64",
    fix: "Decode the key as hex. If the encryption function expects Base64, as ColdFusion's does, \
          pass it the Base64 of the 16 decoded bytes.",
};
const KEY_DERIVED: Mistake = Mistake {
    code: "key-derived",
    fix: "The school has the right key, but its code transforms the key. Decode the 32 hex digits \
          to 16 bytes, and pass exactly those bytes to AES-128 as a raw key. Do not hash them, \
          use them as a password, or seed a random number generator with them.",
};

/// One way to turn the correct key into a wrong one. To detect another such mistake, add a row to
/// [`TEXT_MISTAKES`] or [`BYTE_MISTAKES`].
///
/// The columns of a row are:
///
/// 1. The mistake to report.
/// 2. The words that complete a sentence such as "The token decrypts with the key's bytes, …".
/// 3. The function that transforms the key.
/// 4. The AES key lengths to try, in bytes. For a length of `n`, the key is the first `n` bytes of
///    the function's output.
type KeyMistake = (
    Mistake,
    &'static str,
    fn(&[u8]) -> Vec<u8>,
    &'static [usize],
);

/// Mistakes in which the school makes its AES key from the shared key's text (32 hex digits). Each
/// mistake is tried with the digits in upper case and in lower case.
#[rustfmt::skip]
const TEXT_MISTAKES: &[KeyMistake] = &[
    (KEY_AS_TEXT, "not decoded from hex", <[u8]>::to_vec, &[16, 32, 24]),
    (KEY_AS_BASE64, "decoded as Base64 instead of hex", from_base64, &[24]),
    (KEY_DERIVED, "halved by XOR, as in MySQL's AES_ENCRYPT without UNHEX", xor_halves, &[16]),
    (KEY_DERIVED, "used to seed Java's SHA1PRNG random generator", sha1_prng, &[16]),
    (KEY_DERIVED, "hashed with MD5 like an unsalted password", hash::<Md5>, &[16]),
    (KEY_DERIVED, "hashed with MD5 and written as hex, as PHP's md5 does", md5_as_hex, &[16, 32]),
    (KEY_DERIVED, "hashed with SHA-1", hash::<Sha1>, &[16]),
    (KEY_DERIVED, "hashed with SHA-256", hash::<Sha256>, &[16, 32]),
    (KEY_DERIVED, "written as Base64", to_base64, &[16, 32]),
];

/// Mistakes in which the school decodes the shared key to 16 bytes, but then transforms them.
#[rustfmt::skip]
const BYTE_MISTAKES: &[KeyMistake] = &[
    (KEY_DERIVED, "written as Base64", to_base64, &[16, 24]),
    (KEY_DERIVED, "with zero bytes appended", |key| [key, &[0; 16]].concat(), &[24, 32]),
    (KEY_DERIVED, "used to seed Java's SHA1PRNG random generator", sha1_prng, &[16]),
    (KEY_DERIVED, "converted from Latin-1 to UTF-8", latin1_to_utf8, &[16]),
    (KEY_DERIVED, "reordered by .NET's Guid.ToByteArray", to_guid_byte_order, &[16]),
];

fn hash<H: Digest>(key: &[u8]) -> Vec<u8> {
    H::digest(key).to_vec()
}

/// Returns the first output of Java's `SHA1PRNG` random number generator for `seed`. The generator
/// hashes the seed to get its state, and hashes the state to get its output.
fn sha1_prng(seed: &[u8]) -> Vec<u8> {
    hash::<Sha1>(&Zeroizing::new(hash::<Sha1>(seed)))
}

fn md5_as_hex(key: &[u8]) -> Vec<u8> {
    hex::encode(Zeroizing::new(hash::<Md5>(key))).into_bytes()
}

/// XORs the first 16 bytes with the next 16, which is how MySQL shortens a 32-byte key.
fn xor_halves(text: &[u8]) -> Vec<u8> {
    text.iter()
        .zip(text.iter().skip(16))
        .map(|(a, b)| a ^ b)
        .collect()
}

fn from_base64(text: &[u8]) -> Vec<u8> {
    STANDARD.decode(text).unwrap_or_default()
}

fn to_base64(key: &[u8]) -> Vec<u8> {
    STANDARD.encode(key).into_bytes()
}

fn latin1_to_utf8(key: &[u8]) -> Vec<u8> {
    // Allocate the full size now. Growing the string would leave an unwiped copy of the key on the
    // heap.
    let mut text = String::with_capacity(2 * key.len());
    text.extend(key.iter().copied().map(char::from));
    text.into_bytes()
}

/// Reorders the bytes as .NET's `Guid.ToByteArray` does. A `Guid` starts with three integers, of 4,
/// 2 and 2 bytes, and stores each in little-endian order.
fn to_guid_byte_order(key: &[u8]) -> Vec<u8> {
    let mut bytes = key.to_vec();
    for number in [0..4, 4..6, 6..8] {
        bytes.get_mut(number).unwrap_or_default().reverse();
    }
    bytes
}

type Decrypt = Box<dyn Fn(&mut [Block])>;

/// A key to try on the token: either the correct key, or a wrong key made from it.
pub(super) struct CandidateKey {
    /// The mistake that produces this key, and the sentence that describes it in the report. `None`
    /// for the correct key.
    mistake: Option<(Mistake, String)>,
    decrypt: Decrypt,
}

impl CandidateKey {
    pub(super) fn is_correct(&self) -> bool {
        self.mistake.is_none()
    }

    pub(super) fn is_derived(&self) -> bool {
        matches!(self.mistake, Some((KEY_DERIVED, _)))
    }

    /// Decrypts each complete 16-byte block separately, as ECB mode does. The padding is not
    /// removed.
    pub(super) fn decrypt(&self, blocks: &[u8]) -> Vec<u8> {
        let mut bytes = blocks.to_vec();
        (self.decrypt)(Block::slice_as_chunks_mut(&mut bytes).0);
        bytes
    }

    /// Adds the mistake that produces this key to `findings`. Does nothing for the correct key.
    pub(super) fn report(&self, findings: &mut Findings) {
        if let Some((mistake, evidence)) = &self.mistake {
            findings.add(*mistake, evidence);
        }
    }
}

/// Returns every key to try. The correct key comes first.
pub(super) fn candidates(key: &SharedKey) -> Vec<CandidateKey> {
    let mut candidates = Vec::new();
    let mut add = |bytes: &[u8], mistake| {
        candidates.extend(aes_decryptor(bytes).map(|decrypt| CandidateKey { mistake, decrypt }));
    };
    add(key.bytes(), None);

    let [upper, lower] =
        [hex::encode_upper, hex::encode].map(|write| Zeroizing::new(write(key.bytes())));
    for (source_name, source, table) in [
        ("upper-case text", upper.as_bytes(), TEXT_MISTAKES),
        ("lower-case text", lower.as_bytes(), TEXT_MISTAKES),
        ("bytes", key.bytes(), BYTE_MISTAKES),
    ] {
        for &(mistake, description, transform, lengths) in table {
            let transformed = Zeroizing::new(transform(source));
            for bytes in lengths.iter().filter_map(|&len| transformed.get(..len)) {
                let len = bytes.len();
                let evidence = format!(
                    "The token decrypts with the key's {source_name}, {description}. The first \
                     {len} bytes of the result were used as an AES-{} key.",
                    8 * len
                );
                add(bytes, Some((mistake, evidence)));
            }
        }
    }
    candidates
}

/// Returns an AES-128, AES-192 or AES-256 decryptor, whichever fits the length of `key`.
fn aes_decryptor(key: &[u8]) -> Option<Decrypt> {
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
