//! The service's public URL, and the CSRF check that a POST comes from the service's own pages.

use tower_http::csrf::CsrfLayer;

/// The URL at which browsers reach the service, such as `https://bank.example`.
pub struct PublicOrigin(pub String);

impl PublicOrigin {
    pub fn is_https(&self) -> bool {
        !self.0.to_ascii_lowercase().starts_with("http://")
    }

    /// Whether the URL has a path after the host, as `https://bank.example/sso` does. The pages use
    /// absolute paths such as `/landing.js`, so they would not work under such a prefix.
    pub fn has_path(&self) -> bool {
        self.0.trim_end_matches('/').split('/').count() > 3
    }

    pub fn landing_url(&self) -> String {
        format!("{}/bank#!/landing", self.0.trim_end_matches('/'))
    }

    /// Returns a middleware layer that refuses POST requests from other origins.
    ///
    /// The layer checks the header `Sec-Fetch-Site`, or else `Origin`. It allows a request with
    /// neither header, because such a request does not come from a browser: browsers send at least
    /// one of the two.
    pub fn csrf_layer(&self) -> CsrfLayer {
        // The layer compares the `Origin` header with `Host`. A proxy may rewrite `Host`, and then
        // our own pages would be refused. So also trust the public origin, in the form that
        // browsers send: lower case, with no default port.
        let url = self.0.to_ascii_lowercase();
        let origin = url.split('/').take(3).collect::<Vec<_>>().join("/");
        let default_port = if self.is_https() { ":443" } else { ":80" };
        let origin = origin.strip_suffix(default_port).unwrap_or(&origin);
        CsrfLayer::new()
            .add_trusted_origin(origin)
            .unwrap_or_default()
    }
}
