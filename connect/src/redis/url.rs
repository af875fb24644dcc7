//! Reads a URL of Redis.

use redis::{ConnectionAddr, ConnectionInfo, IntoConnectionInfo};

use crate::url::{Error, NO_TLS, is_in, is_remote, is_safe_to_name, trimmed};

pub(crate) struct Address {
    pub(super) info: ConnectionInfo,
    pub(crate) warnings: Vec<&'static str>,
}

impl Address {
    pub(crate) fn parse(text: &str) -> Result<Self, Error> {
        let text = trimmed(text)?;
        let url = redis::parse_redis_url(text).ok_or(Error::NotRedis)?;
        let info = text.into_connection_info().map_err(|_| Error::NotRedis)?;
        // The driver ignores all but a few options, so the others may only repeat what it does.
        let done = match info.addr() {
            ConnectionAddr::TcpTls { insecure: true, .. } => return Err(Error::unmet("#insecure")),
            ConnectionAddr::TcpTls { .. } => {
                "protocol ssl=true tls=true ssl=1 tls=1 \
                 ssl_cert_reqs=required ssl_cert_reqs=cert_required"
            }
            ConnectionAddr::Unix(_) => "protocol db user pass",
            _ => "protocol ssl=false tls=false ssl=0 tls=0",
        };
        let done = format!("{done} db={}", info.redis_settings().db());
        for (name, value) in url.query_pairs() {
            let option = format!("{name}={value}").to_lowercase();
            if is_in(&done, &name) || is_in(&done, &option) {
                continue;
            }
            if !is_safe_to_name(&name, text) {
                return Err(Error::NotRedis);
            }
            return Err(Error::unmet(&name));
        }
        let mut warnings = Vec::new();
        if matches!(info.addr(), ConnectionAddr::Tcp(host, _) if is_remote(host)) {
            warnings.push(NO_TLS);
        }
        Ok(Self { info, warnings })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_another_machine_without_tls_gets_a_warning() {
        for (url, count) in [
            ("redis://cache", 1),
            ("redis://localhost", 0),
            ("rediss://cache", 0),
        ] {
            assert_eq!(Address::parse(url).unwrap().warnings.len(), count, "{url}");
        }
    }
}
