//! The link signature. It is this crate's extension, and no part of the specification.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use zeroize::{ZeroizeOnDrop, Zeroizing};

use super::{error::TokenError, hex_text, link::Parameter};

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
        self.mac_of(client_code, token)
            .finalize()
            .into_bytes()
            .into()
    }

    /// Compares in constant time.
    pub(crate) fn check(
        &self,
        client_code: &str,
        token: &str,
        signature: &str,
    ) -> Result<(), TokenError> {
        let mut presented = [0; LEN];
        hex_text::decode(signature.trim(), &mut presented).map_err(|_| TokenError::BadSignature)?;
        self.mac_of(client_code, token)
            .verify(&presented.into())
            .map_err(|_| TokenError::BadSignature)
    }

    fn mac_of(&self, client_code: &str, token: &str) -> Hmac<Sha256> {
        let mut mac = self.0.clone().chain_update(client_code).chain_update("&");
        // The token is signed in upper case, and a copy of it would need an allocation. A byte at a
        // time in place of these chunks, validating a signed link takes a quarter longer.
        for digits in token.trim().as_bytes().chunks(128) {
            let mut upper = [0; 128];
            let upper = upper.split_at_mut(digits.len()).0;
            upper.copy_from_slice(digits);
            upper.make_ascii_uppercase();
            mac.update(upper);
        }
        mac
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
