//! The link signature. It is this crate's extension, and no part of the specification.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use zeroize::{ZeroizeOnDrop, Zeroizing};

use super::{error::TokenError, parameter::Parameter};
use crate::text::hex_text;

const LEN: usize = 32;

/// What signing adds to the length of a link.
pub(crate) const ADDED_LEN: usize = "&sig=".len() + 2 * LEN;

/// HMAC under a key derived from the shared one, so that no key serves two algorithms.
pub(crate) struct SigningKey(Hmac<Sha256>);

// Stops the build if `sha2` loses the feature that wipes the keyed state.
const _: () = {
    const fn wiped_on_drop<T: ZeroizeOnDrop>() {}
    wiped_on_drop::<Sha256>();
};

impl SigningKey {
    pub(crate) fn derive(shared_key: &[u8; 16]) -> Self {
        let label = keyed(shared_key).chain_update("bankmobile-sso link signature v1");
        Self(keyed(label.finalize().as_bytes()))
    }

    pub(crate) fn sign(&self, client_code: &str, token: &str) -> [u8; LEN] {
        let mut mac = self.0.clone();
        add_signed_text(&mut mac, client_code, token);
        mac.finalize().into_bytes().into()
    }

    /// Compares in constant time.
    pub(crate) fn check(
        &self,
        client_code: &str,
        token: &str,
        signature: &str,
    ) -> Result<(), TokenError> {
        let mut mac = self.0.clone();
        add_signed_text(&mut mac, client_code, token);
        // Decoding after the hashing has begun is a little faster than before it.
        let mut presented = [0; LEN];
        hex_text::decode(signature.trim(), &mut presented).map_err(|_| TokenError::BadSignature)?;
        mac.verify_slice(&presented)
            .map_err(|_| TokenError::BadSignature)
    }
}

/// The client code, `&`, and the token in upper case.
fn add_signed_text(mac: &mut Hmac<Sha256>, client_code: &str, token: &str) {
    mac.update(client_code.as_bytes());
    mac.update(b"&");
    let token = token.trim().as_bytes();
    // No upper-case hex digit is as high as `a`. Nearly every token takes this faster way.
    if token.iter().copied().max() < Some(b'a') {
        return mac.update(token);
    }
    for digit in token {
        mac.update(&[digit.to_ascii_uppercase()]);
    }
}

/// Appends the `sig` parameter.
pub(crate) fn push(link: &mut String, signature: &[u8; LEN]) {
    link.extend(["&", Parameter::Signature.name(), "="]);
    hex_text::push_upper(link, signature);
}

/// HMAC pads a short key with zeros to a block. Doing so here leaves nothing that can fail.
fn keyed(key: &[u8]) -> Hmac<Sha256> {
    let mut block = Zeroizing::new([0; 64]);
    block.iter_mut().zip(key).for_each(|(to, from)| *to = *from);
    Hmac::new((&*block).into())
}
