//! Where PostgreSQL is, and how to connect to it.

use rustls::{ClientConfig, RootCertStore, crypto::ring};
use tokio_postgres::{
    Config,
    config::{SslMode, TargetSessionAttrs},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::error::Error;
use crate::store::tls;

pub struct Server {
    pub config: Config,
    /// It always verifies the certificate and the name, so `require` is the same as `verify-full`.
    pub tls: MakeRustlsConnect,
}

impl Server {
    pub fn at(url: &str) -> Result<Self, Error> {
        let mut config = parse(url).ok_or(Error::BadUrl)?;
        // Of several hosts, the first may be a standby by now.
        config.target_session_attrs(TargetSessionAttrs::ReadWrite);

        let mut roots = RootCertStore::empty();
        if config.get_ssl_mode() == SslMode::Require {
            roots = tls::trusted_roots()?;
        } else {
            // Under `prefer`, the driver would try TLS and give up at a self-signed certificate.
            config.ssl_mode(SslMode::Disable);
        }
        #[expect(
            deprecated,
            reason = "ring has no post-quantum key exchange, but is quick to build"
        )]
        let client = ClientConfig::builder_with_provider(ring::default_provider().into())
            .with_safe_default_protocol_versions()
            .map_err(tls::Error::Setup)?
            .with_root_certificates(roots);
        let tls = MakeRustlsConnect::new(client.with_no_client_auth());
        Ok(Self { config, tls })
    }
}

/// The parser's error is dropped, as it quotes the URL, password and all.
fn parse(url: &str) -> Option<Config> {
    const VERIFY_FULL: &str = "verify-full";
    if let Ok(config) = url.parse() {
        return Some(config);
    }
    // The driver lacks this mode. A password may hold the same text, so each place is tried alone.
    url.match_indices(VERIFY_FULL).find_map(|(start, _)| {
        let mut changed = url.to_owned();
        changed.replace_range(start..start + VERIFY_FULL.len(), "require");
        changed.parse().ok()
    })
}
