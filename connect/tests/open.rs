//! The tests that need no server. The others are in the repository's `connect/server-tests`.

use bankmobile_sso_connect::{Error, open};

fn error_for(url: &str) -> Error {
    pollster::block_on(open(url)).unwrap_err()
}

// Checks at compile time that the future of `open` can be sent to another thread.
const _: fn() = || {
    fn sendable(_: impl Future<Output: Send + Sync + 'static> + Send) {}
    sendable(open(""));
};

#[test]
#[cfg(unix)]
fn a_url_reaches_its_driver_or_names_the_feature_that_is_off() {
    for (url, feature, is_on) in [
        (
            "host=/no/such/folder user=sso password=hunter2",
            "`postgres`",
            cfg!(feature = "postgres"),
        ),
        (
            "redis+unix:///no/such/socket?pass=hunter2",
            "`redis`",
            cfg!(feature = "redis"),
        ),
        (
            "valkey+unix:///no/such/socket",
            "`redis`",
            cfg!(feature = "redis"),
        ),
        ("unix:///no/such/socket", "`redis`", cfg!(feature = "redis")),
    ] {
        let error = error_for(url);
        let words = if is_on { "nothing listens" } else { feature };
        for text in [error.to_string(), format!("{error:?}")] {
            assert!(text.contains(words) && !text.contains("hunter2"), "{text}");
        }
        assert!(std::error::Error::source(&error).is_none());
    }
}

#[test]
fn a_url_of_another_kind_is_refused() {
    let error = error_for("mysql://sso:hunter2@localhost/links").to_string();
    assert!(
        error.contains("postgres://, redis:// or rediss://"),
        "{error}"
    );
}

#[test]
fn a_wrong_url_is_an_error_at_once_even_if_the_store_is_lazy() {
    let error = bankmobile_sso_connect::open_lazy("mysql://localhost").unwrap_err();
    assert!(error.to_string().contains("postgres://"), "{error}");
}

/// `ClientConfig::builder` panics unless the whole build has exactly one cryptography provider.
#[test]
#[cfg(any(
    all(feature = "aws-lc-rs", not(feature = "ring")),
    all(feature = "ring", not(feature = "aws-lc-rs"))
))]
#[allow(deprecated, reason = "it is what users' programs call")]
fn rustls_still_has_a_default_for_the_rest_of_the_program() {
    let builder = rustls::ClientConfig::builder();
    assert!(!builder.crypto_provider().cipher_suites.is_empty());
}

#[test]
#[cfg(feature = "redis")]
fn a_users_own_redis_client_gets_no_tls_from_us() {
    assert!(redis::Client::open("rediss://localhost").is_err());
}

#[test]
#[cfg(feature = "redis")]
fn tls_with_no_provider_names_the_features() {
    let error = error_for("rediss://localhost?sslrootcert=/no/such/file").to_string();
    let has_one = cfg!(any(feature = "aws-lc-rs", feature = "ring"));
    assert!(
        error.contains(if has_one { "sslrootcert" } else { "`ring`" }),
        "{error}"
    );
}
