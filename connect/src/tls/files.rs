//! Reads the certificate and key files that a URL names, and builds a rustls configuration.

use std::{fs, sync::Arc};

use rustls::{
    ClientConfig, InconsistentKeys, RootCertStore,
    crypto::CryptoProvider,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    sign::{CertifiedKey, SingleCertAndKey},
};

use super::{Error, verify_ca::ChainOnlyVerifier};
use crate::url;

/// A file of certificates or of a private key.
pub(crate) struct PemFile {
    path: String,
    /// The URL option or environment variable that named the file. Errors show this name and never
    /// the path, because no error may quote any part of the URL.
    setting: &'static str,
}

impl PemFile {
    pub(crate) fn new(path: impl Into<String>, setting: &'static str) -> Self {
        let path = path.into();
        Self { path, setting }
    }

    /// Returns the certificates in the file, and skips any section that cannot be parsed.
    fn certificates(&self) -> Result<Vec<CertificateDer<'static>>, Error> {
        let pem = self.read()?;
        Ok(CertificateDer::pem_slice_iter(&pem).flatten().collect())
    }

    fn read(&self) -> Result<Vec<u8>, Error> {
        let pem =
            fs::read(&self.path).map_err(|error| Error::Unreadable(self.setting, error.kind()))?;
        // Remove the byte-order mark that some Windows editors put at the start of a file.
        Ok(pem
            .strip_prefix("\u{FEFF}".as_bytes())
            .unwrap_or(&pem)
            .to_vec())
    }
}

/// The certificate authorities to trust, and the client's own certificate if it has one.
#[derive(Default)]
pub(crate) struct TlsFiles {
    /// The authorities to trust. If `None`, they come from `SSL_CERT_FILE` or `SSL_CERT_DIR` if
    /// either is set, and otherwise from the system.
    pub(crate) sslrootcert: Option<PemFile>,
    /// The client's certificate chain.
    pub(crate) sslcert: Option<PemFile>,
    /// The client's private key. If `None`, the key is read from the `sslcert` file.
    pub(crate) sslkey: Option<PemFile>,
    /// Whether to accept any certificate from the trusted authorities, whichever host it names.
    pub(crate) skip_name_check: bool,
}

impl TlsFiles {
    /// Applies `sslmode` and `sslrootcert=system`. Refuses a mode that would not verify the server.
    pub(crate) fn with_sslmode(mut self, sslmode: Option<&str>) -> Result<Self, url::Error> {
        self.sslrootcert.take_if(|file| file.path == "system");
        match sslmode {
            None | Some("require" | "verify-full") => {}
            // `verify-ca` skips the host name check, so allow it only with an `sslrootcert` file.
            // Without that file, the system's public authorities are trusted. Anyone can get a
            // certificate from them for some other host, and could then pose as the server.
            Some("verify-ca") if self.sslrootcert.is_some() => self.skip_name_check = true,
            Some(_) => return Err(url::Error::unsupported("sslmode")),
        }
        Ok(self)
    }

    /// Reads the files and builds the configuration. This does blocking I/O.
    pub(super) fn read(&self) -> Result<ClientConfig, Error> {
        let provider = Arc::new(provider().ok_or(Error::NoProvider)?);
        let (identity, roots) = (self.identity(&provider)?, self.roots()?);
        let algorithms = provider.signature_verification_algorithms;
        let builder =
            ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
        let builder = if self.skip_name_check {
            let verifier = Arc::new(ChainOnlyVerifier { roots, algorithms });
            builder
                .dangerous()
                .with_custom_certificate_verifier(verifier)
        } else {
            builder.with_root_certificates(roots)
        };
        Ok(match identity {
            Some(identity) => builder.with_client_cert_resolver(Arc::new(identity)),
            None => builder.with_no_client_auth(),
        })
    }

    fn roots(&self) -> Result<RootCertStore, Error> {
        let (certificates, error_if_empty) = match &self.sslrootcert {
            Some(file) => (file.certificates()?, Error::NoCertificate(file.setting)),
            None => (
                rustls_native_certs::load_native_certs().certs,
                Error::NoRoots,
            ),
        };
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates);
        if roots.is_empty() {
            return Err(error_if_empty);
        }
        Ok(roots)
    }

    /// Loads the client's certificate and key. Returns `None` if neither is configured.
    fn identity(&self, provider: &CryptoProvider) -> Result<Option<SingleCertAndKey>, Error> {
        let (sslcert, sslkey) = match (&self.sslcert, &self.sslkey) {
            (Some(sslcert), sslkey) => (sslcert, sslkey.as_ref().unwrap_or(sslcert)),
            (None, Some(sslkey)) => return Err(Error::KeyWithoutCertificate(sslkey.setting)),
            (None, None) => return Ok(None),
        };
        let chain = sslcert.certificates()?;
        if chain.is_empty() {
            return Err(Error::NoCertificate(sslcert.setting));
        }
        // Discard the PEM parser's error, because it may quote a line of the key.
        let key = PrivateKeyDer::from_pem_slice(&sslkey.read()?)
            .map_err(|_| Error::NoKey(sslkey.setting))?;
        let key = provider
            .key_provider
            .load_private_key(key)
            .map_err(|_| Error::UnsupportedKey(sslkey.setting))?;
        let identity = CertifiedKey::new(chain, key);
        // Fail only if the key definitely does not match the certificate. If rustls cannot tell,
        // let the server decide. For example, rustls cannot parse an X.509 version 1 certificate,
        // but the server may accept it.
        if identity.keys_match() == Err(InconsistentKeys::KeyMismatch.into()) {
            return Err(Error::KeyMismatch {
                key: sslkey.setting,
                certificate: sslcert.setting,
            });
        }
        Ok(Some(identity.into()))
    }
}

/// Returns the cryptography provider that this crate's features select, preferring `aws-lc-rs`. The
/// process-wide default provider is neither read nor set.
fn provider() -> Option<CryptoProvider> {
    let providers: &[fn() -> CryptoProvider] = &[
        #[cfg(feature = "aws-lc-rs")]
        rustls::crypto::aws_lc_rs::default_provider,
        #[cfg(feature = "ring")]
        #[allow(deprecated, reason = "the user has chosen it")]
        rustls::crypto::ring::default_provider,
    ];
    providers.first().map(|provider| provider())
}
