//! When the connections to both servers use TLS, and whom they then trust. That is never everyone.

mod any_name;
mod error;

use std::{fs, net::IpAddr, sync::Arc};

use rustls::{
    ClientConfig, RootCertStore,
    crypto::CryptoProvider,
    pki_types::{CertificateDer, pem::PemObject},
};

use self::any_name::AnyName;
pub(crate) use self::error::Error;
use crate::url;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Use {
    Off,
    AskedFor,
    /// The URL left it open, and the host is another machine.
    ByDefault,
}

impl Use {
    pub(crate) fn for_host(host: &str, is_asked_for: Option<bool>) -> Self {
        let is_loopback = host.eq_ignore_ascii_case("localhost")
            || host
                .parse()
                .is_ok_and(|ip: IpAddr| ip.to_canonical().is_loopback());
        match is_asked_for {
            Some(true) => Self::AskedFor,
            None if !is_loopback => Self::ByDefault,
            None | Some(false) => Self::Off,
        }
    }
}

#[derive(Default)]
pub(crate) enum Trust {
    /// The authorities in `SSL_CERT_FILE` or `SSL_CERT_DIR` if either is set, or else the system's.
    #[default]
    System,
    File(String),
    /// Any certificate from this file's authorities, whichever host it names.
    AnyNameFrom(String),
}

impl Trust {
    pub(crate) fn new(
        sslmode: Option<&str>,
        sslrootcert: Option<String>,
    ) -> Result<Self, url::Error> {
        let file = sslrootcert.filter(|file| file != "system");
        match (sslmode, file) {
            (None | Some("require" | "verify-full"), file) => {
                Ok(file.map_or(Self::System, Self::File))
            }
            // Anyone can get a certificate from one of the system's authorities.
            (Some("verify-ca"), Some(file)) => Ok(Self::AnyNameFrom(file)),
            _ => Err(url::Error::unmet("sslmode")),
        }
    }

    pub(crate) fn client(&self) -> Result<ClientConfig, Error> {
        let provider = Arc::new(provider().ok_or(Error::NoProvider)?);
        let algorithms = provider.signature_verification_algorithms;
        let builder =
            ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
        let builder = match self {
            Self::System => builder.with_root_certificates(system_roots()?),
            Self::File(file) => builder.with_root_certificates(roots_in(file)?),
            Self::AnyNameFrom(file) => {
                let roots = roots_in(file)?;
                let verifier = Arc::new(AnyName { roots, algorithms });
                builder
                    .dangerous()
                    .with_custom_certificate_verifier(verifier)
            }
        };
        Ok(builder.with_no_client_auth())
    }
}

/// It neither reads nor sets the default of the process.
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

fn system_roots() -> Result<RootCertStore, Error> {
    store_of(rustls_native_certs::load_native_certs().certs).ok_or(Error::NoRoots)
}

fn roots_in(file: &str) -> Result<RootCertStore, Error> {
    let pem = fs::read(file).map_err(|error| Error::UnreadableRoots(error.kind()))?;
    // Editors on Windows add a byte-order mark.
    let pem = pem.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&pem);
    store_of(CertificateDer::pem_slice_iter(pem).flatten().collect()).ok_or(Error::NoRootsInFile)
}

fn store_of(certificates: Vec<CertificateDer<'_>>) -> Option<RootCertStore> {
    let mut roots = RootCertStore::empty();
    let (added, _) = roots.add_parsable_certificates(certificates);
    (added > 0).then_some(roots)
}
