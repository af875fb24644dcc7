//! The token: a payload encrypted with AES-128-ECB and PKCS #7 padding, and written in hex.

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
/// How many bytes are encrypted at a time. A typical payload fits in one batch.
const BATCH_LEN: usize = 4 * BLOCK_LEN;

/// Encrypts a payload from [`build_token`](crate::build_token) into a token, in upper-case hex.
///
/// This function takes any text and checks nothing. Build the payload with `build_token`, which
/// checks each field. If you join the fields yourself, an `&` in a student ID goes unnoticed.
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

/// Decrypts a token to its payload. **This does not validate the payload.**
///
/// The payload may be expired, malformed or for another school. To sign a student on, use
/// [`validate`](crate::validate). The token may be of any length, in upper or lower case, and may
/// have white space around it.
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

/// Returns the number of hex digits in the token for `payload`.
pub(crate) fn digits_for(payload: &str) -> usize {
    2 * padded_len(payload.len())
}

/// Appends the token for `payload` to `text`: AES-128-ECB with PKCS #7 padding, in upper-case hex.
///
/// The result is the same as that of this simpler code:
///
/// ```text
/// hex::encode_upper(encryptor.encrypt_padded_vec::<Pkcs7>(payload.as_bytes()))
/// ```
///
/// ECB encrypts each block independently, so this function can encrypt the payload a few blocks at
/// a time, in a buffer on the stack. That avoids a heap allocation. With `encrypt_padded_vec`,
/// making a link takes about 25% longer.
pub(crate) fn push(text: &mut String, key: &SharedKey, payload: &str) {
    // The encryptor borrows the cipher, so that the round keys are not copied.
    let mut encryptor = ecb::Encryptor::inner_init(key.cipher());
    let mut push_encrypted = |bytes: &mut [u8]| {
        encryptor.encrypt_blocks(Block::slice_as_chunks_mut(bytes).0);
        hex_text::push_upper(text, bytes);
    };

    let (batches, rest) = payload.as_bytes().as_chunks::<BATCH_LEN>();
    for &(mut batch) in batches {
        push_encrypted(&mut batch);
    }
    // The last batch holds the remaining bytes, if any, and always the padding.
    let mut batch = [0; BATCH_LEN];
    batch.split_at_mut(rest.len()).0.copy_from_slice(rest);
    let padded = batch.split_at_mut(padded_len(rest.len())).0;
    Pkcs7::raw_pad(padded, rest.len());
    push_encrypted(padded);
}

/// Returns the length after padding. PKCS #7 always adds at least one byte, so a `len` that is
/// already a whole number of blocks grows by a full block.
fn padded_len(len: usize) -> usize {
    (len / BLOCK_LEN + 1) * BLOCK_LEN
}

/// Decrypts `token` into `buffer`, and returns the payload. `buffer` must be at least half as long
/// as `token`.
#[inline]
pub(crate) fn decrypt<'b>(
    key: &SharedKey,
    token: &str,
    buffer: &'b mut [u8],
) -> Result<&'b str, TokenError> {
    let digits = token.trim();
    if digits.is_empty() || !digits.len().is_multiple_of(BLOCK_DIGITS) {
        return Err(syntax_error(token));
    }
    let blocks = buffer
        .get_mut(..digits.len() / 2)
        .ok_or(TokenError::Undecryptable)?;
    hex_text::decode(digits, blocks).map_err(|_| syntax_error(token))?;

    // Bad padding and bad UTF-8 give the same error. A visitor who could tell them apart could use
    // the difference to learn about the decrypted text (a padding oracle attack).
    let plaintext = ecb::Decryptor::inner_init(key.cipher()).decrypt_padded::<Pkcs7>(blocks);
    plaintext
        .ok()
        .and_then(|bytes| str::from_utf8(bytes).ok())
        .ok_or(TokenError::Undecryptable)
}

/// Returns the error for a token that is not hex, or not a whole number of blocks.
fn syntax_error(token: &str) -> TokenError {
    match hex_text::first_bad_position(token) {
        Some(position) => TokenError::NotHex { position },
        None => TokenError::NotWholeBlocks {
            digits: token.trim().len(),
        },
    }
}
