//! Whom the connections to both servers trust, and why a server was not trusted.

use std::{error::Error as StdError, io, sync::Arc};

use rustls::{CertificateError, ClientConfig, RootCertStore, crypto::ring};

/// It always verifies the certificate and the name. With TLS off, it trusts no one.
pub(crate) fn client(is_on: bool) -> Result<ClientConfig, Error> {
    let roots = if is_on {
        trusted_roots()?
    } else {
        RootCertStore::empty()
    };
    #[allow(
        deprecated,
        reason = "ring has no post-quantum key exchange, but is quick to build"
    )]
    let provider = ring::default_provider();
    let client = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots);
    Ok(client.with_no_client_auth())
}

/// The authorities in `SSL_CERT_FILE` or `SSL_CERT_DIR` if either is set, or else the system's.
fn trusted_roots() -> Result<RootCertStore, Error> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    if roots.is_empty() {
        return Err(Error::NoRoots);
    }
    Ok(roots)
}

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(
        "found no certificate of an authority to trust: name a PEM file of them in SSL_CERT_FILE, \
         or unset it to use those of the system"
    )]
    NoRoots,
    #[error(
        "the certificate of the server is not from a trusted authority: if that authority is the \
         right one, name its PEM file in SSL_CERT_FILE"
    )]
    UnknownAuthority,
    #[error("the certificate of the server is for another name than the host in the URL")]
    WrongName,
    #[error(
        "the certificate of the server has no subject alternative name, and a common name is not \
         enough here: issue one that lists the host"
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
