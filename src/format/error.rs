//! Why a link or its token cannot be read.

use super::{
    parameter::{MAX_LINK_LEN, Parameter},
    payload::PayloadError,
};

/// Why a link or its token cannot be read.
///
/// A verifier reports this error inside [`ValidationError`](crate::ValidationError), as case 1
/// (`invalid-token`).
///
/// The error holds no part of the token or its payload. Log the error, but do not show it to the
/// visitor. A visitor who alters a token and sees which error results could learn about the text
/// inside the token.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum TokenError {
    /// The link is over 8 KiB.
    #[error("the link is longer than {MAX_LINK_LEN} bytes")]
    LinkTooLong,
    /// A parameter is absent or empty.
    #[error("the {0} parameter is missing or empty")]
    MissingParameter(Parameter),
    /// A parameter appears more than once. This is an error even if the values are the same.
    #[error("the {0} parameter appears more than once")]
    RepeatedParameter(Parameter),
    /// The token is over 1,024 bytes, or another parameter over 128.
    #[error("the {} parameter is longer than {} bytes", .0, .0.max_len())]
    ParameterTooLong(Parameter),
    /// The school requires a signature, and the link's signature does not match the one computed
    /// from the client code, the token and the school's key.
    #[error("the signature does not match: it was made with another key, or the link was altered")]
    BadSignature,
    /// A character of the token is not a hex digit.
    #[error("character {position} of the token is not a hex digit")]
    #[non_exhaustive]
    NotHex {
        /// Which character, counting from 1.
        position: usize,
    },
    /// The token is not one or more whole AES blocks.
    #[error("the token has {digits} hex digits, but must have one or more whole blocks of 32")]
    #[non_exhaustive]
    NotWholeBlocks {
        /// How many digits the token has.
        digits: usize,
    },
    /// Decryption produced bad padding or bytes that are not UTF-8. Both failures give the same
    /// error on purpose: a visitor who could tell them apart could learn about the decrypted text.
    #[error("the token does not decrypt: it was made with another key or method, or is damaged")]
    Undecryptable,
    /// The token decrypts, but the result is not a valid `clientCode&studentid&timestamp`.
    #[error("the payload is malformed: {0}")]
    Payload(PayloadError),
}
