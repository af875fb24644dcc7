//! The token: a payload under AES-128-ECB with PKCS #7 padding, in hex.

use aes::Block;
use cipher::{
    BlockModeDecrypt, BlockModeEncrypt,
    block_padding::{Padding, Pkcs7},
    common::InnerInit,
};

use super::{error::TokenError, key::SharedKey};
use crate::text::hex_text;

pub(crate) const BLOCK_LEN: usize = 16;
pub(crate) const BLOCK_DIGITS: usize = 2 * BLOCK_LEN;
const BATCH_LEN: usize = 4 * BLOCK_LEN;

/// Encrypts a payload from [`build_token`](crate::build_token) into a token, in upper-case hex.
///
/// It takes any text of any length and checks nothing, so do not join the fields yourself. An
/// `&` in a student ID would go unnoticed.
///
/// ```
/// use bankmobile_sso::{SharedKey, build_token, encrypt_token};
///
/// let sample_key = SharedKey::from_hex("0123456789ABCDEF0123456789ABCDEF")?;
/// let payload = build_token("some_university", "12345678", "2017-01-09T17:14:15Z".parse()?)?;
/// assert_eq!(
///     encrypt_token(&sample_key, &payload),
///     "DC5600B3BA919476E1434D7ED658E628\
///      5A2EA1F1F28C443863056AB29802742B\
///      4671AE54A71DB35340FCAFCFE35E1003",
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use]
pub fn encrypt_token(key: &SharedKey, payload: &str) -> String {
    let mut token = String::with_capacity(digits_for(payload));
    push(&mut token, key, payload);
    token
}

/// Decrypts a token to its payload. **This does not validate it.**
///
/// The text may be stale, malformed or for another school. To sign a student on, use
/// [`validate`](crate::validate). The token may be of any length and in either case, with white
/// space around it.
///
/// ```
/// use bankmobile_sso::{SharedKey, decrypt_token};
///
/// let sample_key = SharedKey::from_hex("0123456789ABCDEF0123456789ABCDEF")?;
/// let token = "DC5600B3BA919476E1434D7ED658E628\
///              5A2EA1F1F28C443863056AB29802742B\
///              4671AE54A71DB35340FCAFCFE35E1003";
/// assert_eq!(
///     decrypt_token(&sample_key, token)?,
///     "some_university&12345678&01/09/2017 17:14:15",
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// [`TokenError::NotHex`], [`TokenError::NotWholeBlocks`] or [`TokenError::Undecryptable`].
pub fn decrypt_token(key: &SharedKey, token: &str) -> Result<String, TokenError> {
    decrypt(key, token, &mut vec![0; token.len() / 2]).map(str::to_owned)
}

/// The length of the token for `payload`.
pub(crate) fn digits_for(payload: &str) -> usize {
    2 * padded_len(payload.len())
}

/// Appends the token for `payload`.
pub(crate) fn push(text: &mut String, key: &SharedKey, payload: &str) {
    // Lending the cipher saves copying its round keys.
    let mut encryptor = ecb::Encryptor::inner_init(key.cipher());
    let mut push_encrypted = |bytes: &mut [u8]| {
        encryptor.encrypt_blocks(Block::slice_as_chunks_mut(bytes).0);
        hex_text::push_upper(text, bytes);
    };

    // A usual payload is one batch, padding and all, so the cipher is set up once and nothing is
    // allocated. With `encrypt_padded_vec` in its place, issuing takes a quarter longer.
    let (batches, rest) = payload.as_bytes().as_chunks::<BATCH_LEN>();
    for &(mut batch) in batches {
        push_encrypted(&mut batch);
    }
    let mut batch = [0; BATCH_LEN];
    batch.split_at_mut(rest.len()).0.copy_from_slice(rest);
    let padded = batch.split_at_mut(padded_len(rest.len())).0;
    Pkcs7::raw_pad(padded, rest.len());
    push_encrypted(padded);
}

fn padded_len(len: usize) -> usize {
    (len / BLOCK_LEN + 1) * BLOCK_LEN
}

/// Decrypts into `buffer`, which needs a byte for every two of the token.
#[inline]
pub(crate) fn decrypt<'b>(
    key: &SharedKey,
    token: &str,
    buffer: &'b mut [u8],
) -> Result<&'b str, TokenError> {
    let digits = token.trim();
    if digits.is_empty() || !digits.len().is_multiple_of(BLOCK_DIGITS) {
        return Err(why_unreadable(token));
    }
    let blocks = buffer
        .get_mut(..digits.len() / 2)
        .ok_or(TokenError::Undecryptable)?;
    hex_text::decode(digits, blocks).map_err(|_| why_unreadable(token))?;

    // One error for both failures, so that no reply can become a padding oracle.
    let plaintext = ecb::Decryptor::inner_init(key.cipher()).decrypt_padded::<Pkcs7>(blocks);
    plaintext
        .ok()
        .and_then(|bytes| str::from_utf8(bytes).ok())
        .ok_or(TokenError::Undecryptable)
}

fn why_unreadable(token: &str) -> TokenError {
    match hex_text::first_bad_position(token) {
        Some(position) => TokenError::NotHex { position },
        None => TokenError::NotWholeBlocks {
            digits: token.trim().len(),
        },
    }
}
