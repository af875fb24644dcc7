//! The names of a link's parameters, and how long they may be.

use std::fmt;

use super::payload::MAX_FIELD_LEN;

pub(crate) const MAX_LINK_LEN: usize = 8 * 1024;
pub(crate) const MAX_TOKEN_LEN: usize = 1024;

/// A parameter of the link. `Display` prints its name in the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Parameter {
    /// `token`
    Token,
    /// `clientcode`
    ClientCode,
    /// `sig`, which only signed links have.
    Signature,
}

impl Parameter {
    pub(super) const ALL: [Self; 3] = [Self::Token, Self::ClientCode, Self::Signature];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Token => "token",
            Self::ClientCode => "clientcode",
            Self::Signature => "sig",
        }
    }

    pub(crate) fn max_len(self) -> usize {
        match self {
            Self::Token => MAX_TOKEN_LEN,
            Self::ClientCode | Self::Signature => MAX_FIELD_LEN,
        }
    }
}

impl fmt::Display for Parameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
