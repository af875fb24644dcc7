//! TLS errors: unusable certificate files, and handshakes that the client or the server refused.

use std::{error::Error as StdError, io, sync::Arc};

use rustls::{AlertDescription, CertificateError};

/// Each `&'static str` field is the name of the setting that gave a file's path: a URL option such
/// as `sslcert`, or an environment variable such as `PGSSLCERT`.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error(
        "TLS needs the feature `aws-lc-rs` or `ring` of bankmobile-sso-connect, and both are off"
    )]
    NoProvider,
    #[error(
        "found no certificate authority to trust, on the system or in SSL_CERT_FILE: set \
         sslrootcert in the URL to a PEM file of trusted authorities"
    )]
    NoRoots,
    #[error(
        "{}. If the server has no TLS, add sslmode=disable to the URL, or tls=false for Redis",
        Self::NoRoots
    )]
    NoRootsOrNoTls,
    #[error("cannot read the file named by {0}: {1}")]
    Unreadable(&'static str, io::ErrorKind),
    #[error("the file named by {0} has no certificate in PEM format")]
    NoCertificate(&'static str),
    #[error(
        "found no private key in the file named by {0}: set sslkey to the file that holds the \
         client's key, in PEM format and with no passphrase"
    )]
    NoKey(&'static str),
    #[error(
        "the private key named by {0} is of an unsupported kind, or is damaged: use RSA with 2048 \
         to 4096 bits, ECDSA with P-256 or P-384, or Ed25519"
    )]
    UnsupportedKey(&'static str),
    #[error("{0} names a key, but no client certificate is set: add sslcert as well")]
    KeyWithoutCertificate(&'static str),
    #[error(
        "the key named by {key} does not match the first certificate in the file named by \
         {certificate}: use a matching pair"
    )]
    KeyMismatch {
        key: &'static str,
        certificate: &'static str,
    },
    #[error(
        "the server's certificate is not from a trusted authority: if you trust its issuer, set \
         sslrootcert in the URL to that authority's PEM file"
    )]
    UnknownAuthority,
    #[error("the server's certificate is for another name, not for the host in the URL")]
    WrongName,
    #[error(
        "the server's certificate has no subject alternative name, and this client ignores the \
         common name: issue a certificate that lists the host, or use sslmode=verify-ca"
    )]
    NoAlternativeName,
    #[error(
        "the server's certificate is an authority certificate (CA:TRUE), as self-signed ones often \
         are: give the server a certificate with CA:FALSE"
    )]
    CaCertificate,
    #[error(
        "the server's certificate is X.509 version 1, which `openssl x509 -req` makes without \
         -extfile: it must be issued again, as version 3, with the host as a subject alternative \
         name"
    )]
    Version1,
    #[error("the server's certificate has expired: renew it, or check this machine's clock")]
    Expired,
    #[error("the server demands a client certificate: set sslcert and sslkey in the URL")]
    ClientCertificateRequired,
    #[error(
        "the server aborted the TLS handshake. It may require a client certificate (set sslcert \
         and sslkey), or have no cipher in common with this client"
    )]
    HandshakeAborted,
    #[error("the server says that the client certificate has expired: renew it")]
    ClientCertificateExpired,
    #[error(
        "the server does not accept the client certificate: set sslcert to a certificate that is \
         issued for client use, by an authority that the server trusts"
    )]
    ClientCertificateRejected,
    #[error("the server did not answer with TLS")]
    NotTls,
    #[error("cannot configure TLS")]
    Setup(#[from] rustls::Error),
}

impl Error {
    /// Searches a driver's error and its sources for a common TLS failure that we have advice for.
    /// Returns `None` for any other error, which is then shown in its original wording.
    pub(crate) fn find_in(error: &(dyn StdError + 'static)) -> Option<Self> {
        // Unwrap `Arc` and `io::Error` by hand. Their `source()` returns the wrapped error's
        // source, so following it would skip the wrapped error itself.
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
            // TLS 1.2 has no `CertificateRequired` alert. A TLS 1.2 server that needs a client
            // certificate sends the general `HandshakeFailure` alert instead.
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
            // These errors come from `webpki`. Match their text and not their type, because rustls
            // may change its version of that crate in any release.
            CertificateError::Other(cause) => match cause.to_string().as_str() {
                "UnsupportedCertVersion" => Some(Self::Version1),
                "CaUsedAsEndEntity" => Some(Self::CaCertificate),
                _ => None,
            },
            _ => None,
        }
    }
}
