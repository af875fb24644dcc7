//! Why TLS could not be set up, or a server was not trusted.

use std::{error::Error as StdError, io, sync::Arc};

use rustls::CertificateError;

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(
        "TLS needs the feature `aws-lc-rs` or `ring` of bankmobile-sso-connect, and both are off"
    )]
    NoProvider,
    #[error(
        "found no authority to trust, on the system or in SSL_CERT_FILE: name a PEM file of them in \
         the URL's sslrootcert"
    )]
    NoRoots,
    #[error("cannot read the file in sslrootcert: {0}")]
    UnreadableRoots(io::ErrorKind),
    #[error("the file in sslrootcert has no certificate in PEM form")]
    NoRootsInFile,
    #[error(
        "the certificate of the server is not from a trusted authority: if that authority is the \
         right one, name its PEM file in the URL's sslrootcert"
    )]
    UnknownAuthority,
    #[error("the certificate of the server is for another name than the host in the URL")]
    WrongName,
    #[error(
        "the certificate of the server has no subject alternative name, and a common name is not \
         enough here: issue one that lists the host, or use sslmode=verify-ca"
    )]
    NoAlternativeName,
    #[error(
        "the certificate of the server is an authority, as a self-signed one often is: give the \
         server one with CA:FALSE"
    )]
    IsAnAuthority,
    #[error("cannot set TLS up")]
    Setup(#[from] rustls::Error),
}

impl Error {
    /// Finds one of the usual faults in a driver's error. Others keep rustls's wording.
    pub(crate) fn cause_of(error: &(dyn StdError + 'static)) -> Option<Self> {
        // These two wrappers skip the error that they hold when asked for their `source`.
        if let Some(wrapper) = error.downcast_ref::<Arc<dyn StdError + Send + Sync>>() {
            return Self::cause_of(&**wrapper);
        }
        if let Some(wrapper) = error.downcast_ref::<io::Error>() {
            return Self::cause_of(wrapper.get_ref()?);
        }
        let Some(rustls::Error::InvalidCertificate(fault)) = error.downcast_ref() else {
            return Self::cause_of(error.source()?);
        };
        match fault {
            CertificateError::UnknownIssuer => Some(Self::UnknownAuthority),
            CertificateError::NotValidForNameContext { presented, .. } if presented.is_empty() => {
                Some(Self::NoAlternativeName)
            }
            CertificateError::NotValidForNameContext { .. } => Some(Self::WrongName),
            CertificateError::Other(cause) => match cause.to_string().as_str() {
                // Version 1 has no place for such a name.
                "UnsupportedCertVersion" => Some(Self::NoAlternativeName),
                "CaUsedAsEndEntity" => Some(Self::IsAnAuthority),
                _ => None,
            },
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use rustls::{pki_types::CertificateDer, server::ParsedCertificate};

    use super::*;

    #[test]
    fn a_certificate_of_version_1_is_said_to_lack_an_alternative_name() {
        // Only the outline of one: its body starts with a serial number, and not with a version.
        let outline = b"\x30\x0b\x30\x03\x02\x01\x01\x30\x00\x03\x02\x00\x00";
        let certificate = CertificateDer::from_slice(outline);
        let error = ParsedCertificate::try_from(&certificate).err().unwrap();
        let cause = Error::cause_of(&error);
        assert!(matches!(cause, Some(Error::NoAlternativeName)), "{error}");
    }
}
