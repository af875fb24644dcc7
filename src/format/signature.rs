//! The link signature. Signatures are this crate's extension, and are not in the specification.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use zeroize::{ZeroizeOnDrop, Zeroizing};

use super::{error::TokenError, parameter::Parameter};
use crate::text::hex_text;

/// The length of a signature in bytes.
const LEN: usize = 32;

/// The number of bytes that a signature adds to a link.
pub(crate) const ADDED_LEN: usize = "&sig=".len() + 2 * LEN;

/// An HMAC-SHA256 key. It is derived from the school's AES key, so that AES and HMAC never use the
/// same key.
pub(crate) struct SigningKey(Hmac<Sha256>);

// This fails to compile if `sha2` is built without `zeroize`, which wipes the HMAC state on drop.
const _: () = {
    const fn wiped_on_drop<T: ZeroizeOnDrop>() {}
    wiped_on_drop::<Sha256>();
};

impl SigningKey {
    pub(crate) fn derive(shared_key: &[u8; 16]) -> Self {
        let label = new_hmac(shared_key).chain_update("bankmobile-sso link signature v1");
        Self(new_hmac(label.finalize().as_bytes()))
    }

    pub(crate) fn sign(&self, client_code: &str, token: &str) -> [u8; LEN] {
        let mut mac = self.0.clone();
        add_signed_text(&mut mac, client_code, token);
        mac.finalize().into_bytes().into()
    }

    /// Checks a link's `signature`, which is in hex. The comparison is constant-time.
    pub(crate) fn check(
        &self,
        client_code: &str,
        token: &str,
        signature: &str,
    ) -> Result<(), TokenError> {
        let mut mac = self.0.clone();
        add_signed_text(&mut mac, client_code, token);
        // Decoding the signature after `add_signed_text` is a little faster than decoding it first.
        let mut presented = [0; LEN];
        hex_text::decode(signature.trim(), &mut presented).map_err(|_| TokenError::BadSignature)?;
        mac.verify_slice(&presented)
            .map_err(|_| TokenError::BadSignature)
    }
}

/// Feeds `mac` the text that a signature covers: the client code, `&`, and the token in upper case.
fn add_signed_text(mac: &mut Hmac<Sha256>, client_code: &str, token: &str) {
    mac.update(client_code.as_bytes());
    mac.update(b"&");
    let token = token.trim().as_bytes();
    // Fast path: nearly every token is in upper case already. If its highest byte is below `a`, it
    // has no lower-case letters. `max` tests many bytes at once, which is faster here than
    // `any(u8::is_ascii_lowercase)`.
    if token.iter().copied().max() < Some(b'a') {
        return mac.update(token);
    }
    for digit in token {
        mac.update(&[digit.to_ascii_uppercase()]);
    }
}

/// Appends the `sig` parameter to `link`.
pub(crate) fn push(link: &mut String, signature: &[u8; LEN]) {
    link.extend(["&", Parameter::Signature.name(), "="]);
    hex_text::push_upper(link, signature);
}

/// Creates an HMAC with `key`. HMAC pads a short key with zeros to 64 bytes. This function does
/// that padding itself, so that it can call `Hmac::new`, which takes exactly 64 bytes and cannot
/// fail.
fn new_hmac(key: &[u8]) -> Hmac<Sha256> {
    let mut block = Zeroizing::new([0; 64]);
    block.iter_mut().zip(key).for_each(|(to, from)| *to = *from);
    Hmac::new((&*block).into())
}
