//! Where browsers reach the service.

use tower_http::csrf::CsrfLayer;

pub struct PublicOrigin(pub String);

impl PublicOrigin {
    pub fn is_https(&self) -> bool {
        !self.0.to_ascii_lowercase().starts_with("http://")
    }

    /// Our pages name their script and routes from the root, so they cannot be served under a path.
    pub fn has_path(&self) -> bool {
        self.0.trim_end_matches('/').split('/').count() > 3
    }

    pub fn landing_url(&self) -> String {
        format!("{}/bank#!/landing", self.0.trim_end_matches('/'))
    }

    /// Goes by `Sec-Fetch-Site`, or else by `Origin`. A client that sends neither is no browser.
    pub fn refuse_posts_from_others(&self) -> CsrfLayer {
        // A proxy may change `Host`, so our own origin is named too, spelled as a browser does.
        let url = self.0.to_ascii_lowercase();
        let origin = url.split('/').take(3).collect::<Vec<_>>().join("/");
        let default_port = if self.is_https() { ":443" } else { ":80" };
        let origin = origin.strip_suffix(default_port).unwrap_or(&origin);
        CsrfLayer::new()
            .add_trusted_origin(origin)
            .unwrap_or_default()
    }
}
