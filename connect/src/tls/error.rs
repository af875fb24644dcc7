//! Why TLS could not be set up, or one end did not trust the other.

use std::{error::Error as StdError, io, sync::Arc};

use rustls::{AlertDescription, CertificateError};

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
    #[error(
        "{}. If the server has no TLS, say so with sslmode=disable, or with tls=false on Redis",
        Self::NoRoots
    )]
    NoRootsOrNoTls,
    #[error("cannot read the file in {0}: {1}")]
    Unreadable(&'static str, io::ErrorKind),
    #[error("the file in {0} has no certificate in PEM form")]
    NoCertificate(&'static str),
    #[error(
        "found no private key in {0}: set sslkey to the file that holds the client's key, in PEM \
         form and with no passphrase"
    )]
    NoKey(&'static str),
    #[error(
        "the private key in {0} is of an unsupported kind, or is damaged: use RSA with 2048 to \
         4096 bits, ECDSA with P-256 or P-384, or Ed25519"
    )]
    UnsupportedKey(&'static str),
    #[error("{0} names a key, but there is no client certificate: set sslcert to its file")]
    KeyWithoutCertificate(&'static str),
    #[error(
        "the key in {key} does not match the first certificate in {certificate}: use a matching pair"
    )]
    KeyMismatch {
        key: &'static str,
        certificate: &'static str,
    },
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
    CaCertificate,
    #[error(
        "the certificate of the server is of version 1, as `openssl x509 -req` makes it without \
         -extfile: it must be issued again, as version 3, with the host as a subject alternative name"
    )]
    Version1,
    #[error("the certificate of the server has expired: renew it, or check this machine's clock")]
    Expired,
    #[error("the server demands a client certificate: name its files in sslcert and sslkey")]
    ClientCertificateRequired,
    #[error(
        "the server broke off the TLS handshake. It may demand a client certificate, in sslcert and \
         sslkey, or have no cipher in common with this client"
    )]
    HandshakeAborted,
    #[error("the server says that the client certificate has expired: renew it")]
    ClientCertificateExpired,
    #[error(
        "the server does not accept the client certificate: set sslcert to a certificate that is \
         issued for client use, by an authority that the server trusts"
    )]
    ClientCertificateRejected,
    #[error("the server did not answer as TLS")]
    NotTls,
    #[error("cannot set TLS up")]
    Setup(#[from] rustls::Error),
}

impl Error {
    /// Finds one of the usual faults in a driver's error. Others keep rustls's wording.
    pub(crate) fn find_in(error: &(dyn StdError + 'static)) -> Option<Self> {
        // These two wrappers skip the error that they hold when asked for their `source`.
        if let Some(wrapper) = error.downcast_ref::<Arc<dyn StdError + Send + Sync>>() {
            return Self::find_in(&**wrapper);
        }
        if let Some(wrapper) = error.downcast_ref::<io::Error>() {
            return Self::find_in(wrapper.get_ref()?);
        }
        match error.downcast_ref() {
            Some(rustls::Error::InvalidCertificate(error)) => Self::from_certificate_error(error),
            Some(rustls::Error::AlertReceived(alert)) => Self::from_alert(*alert),
            Some(rustls::Error::InvalidMessage(_)) => Some(Self::NotTls),
            _ => Self::find_in(error.source()?),
        }
    }

    fn from_alert(alert: AlertDescription) -> Option<Self> {
        match alert {
            AlertDescription::CertificateRequired => Some(Self::ClientCertificateRequired),
            // TLS 1.2 has no alert of its own for that.
            AlertDescription::HandshakeFailure => Some(Self::HandshakeAborted),
            AlertDescription::CertificateExpired => Some(Self::ClientCertificateExpired),
            AlertDescription::BadCertificate
            | AlertDescription::CertificateRevoked
            | AlertDescription::CertificateUnknown
            | AlertDescription::DecryptError
            | AlertDescription::UnknownCA
            | AlertDescription::UnsupportedCertificate => Some(Self::ClientCertificateRejected),
            _ => None,
        }
    }

    fn from_certificate_error(error: &CertificateError) -> Option<Self> {
        match error {
            CertificateError::UnknownIssuer => Some(Self::UnknownAuthority),
            CertificateError::NotValidForNameContext { presented, .. } if presented.is_empty() => {
                Some(Self::NoAlternativeName)
            }
            CertificateError::NotValidForNameContext { .. } => Some(Self::WrongName),
            CertificateError::ExpiredContext { .. } => Some(Self::Expired),
            // Their type belongs to a crate whose version rustls does not promise.
            CertificateError::Other(cause) => match cause.to_string().as_str() {
                "UnsupportedCertVersion" => Some(Self::Version1),
                "CaUsedAsEndEntity" => Some(Self::CaCertificate),
                _ => None,
            },
            _ => None,
        }
    }
}
