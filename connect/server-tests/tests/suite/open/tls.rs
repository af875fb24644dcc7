//! Both servers over TLS.

use bankmobile_sso::SharedReplayStore;
use test_servers::{
    certificate::Certificate, database::Database, pgbouncer::PgBouncer, redis::Redis,
};

use crate::support::{SIGNED_ON, service::Service};

/// This password contains the text of an option, which must not be parsed as one.
const PASSWORD: &str = "hunter2sslmode=verify-full";

fn postgres_url(database: &Database, options: &str) -> String {
    let port = database.port;
    format!("postgres://demo:{PASSWORD}@127.0.0.1:{port}/postgres{options}")
}

fn redis_url(redis: &Redis) -> String {
    format!("rediss://:{PASSWORD}@127.0.0.1:{}", redis.port)
}

async fn database(certificate: &Certificate, connections: &str) -> Database {
    let database = Database::with_tls(certificate, connections, PASSWORD).await;
    database.execute(&[SharedReplayStore::POSTGRES_SCHEMA]).await;
    database
}

#[track_caller]
pub(super) fn assert_works(service: Result<Service, String>) {
    assert_eq!(service.unwrap().reasons(1), [SIGNED_ON]);
}

#[track_caller]
pub(super) fn assert_refused(service: Result<Service, String>, cause: &str) -> String {
    let log = service.expect_err("it should not start");
    assert!(log.contains(cause) && !log.contains("hunter2"), "{log}");
    log
}

/// Checks that the server's certificate is verified. The server at `url` must use
/// `certificate`, issued for a name other than the URL's host.
fn assert_verifies(certificate: &Certificate, url: &str) {
    assert_refused(Service::try_start_trusting(certificate, url), "another name");
    let stranger = Certificate::for_name("127.0.0.1");
    assert_refused(Service::try_start_trusting(&stranger, url), "trusted authority");
    // Try with the system's root certificates, and with none at all.
    assert_refused(Service::try_start(url, &[]), "certificate");
    let no_roots = ("SSL_CERT_FILE", "/no/such/file");
    assert_refused(Service::try_start(url, &[no_roots]), "SSL_CERT_FILE");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_that_accepts_only_tls_works() {
    let certificate = Certificate::for_name("127.0.0.1");
    let database = database(&certificate, "hostssl").await;
    let port = database.port;
    for url in [
        postgres_url(&database, "?sslmode=require&channel_binding=require"),
        postgres_url(&database, "?sslmode=verify-full"),
        format!(
            "host=127.0.0.1 port={port} sslmode = 'verify-full' user=demo password={PASSWORD} \
             dbname=postgres"
        ),
    ] {
        assert_works(Service::try_start_trusting(&certificate, &url));
    }
    let plain = postgres_url(&database, "");
    let service = Service::try_start_trusting(&certificate, &plain);
    assert_refused(service, "sslmode=require");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_certificate_is_verified() {
    let certificate = Certificate::for_name("another.invalid");
    let database = database(&certificate, "host").await;
    for options in ["?sslmode=require", "?sslmode=verify-full"] {
        assert_verifies(&certificate, &postgres_url(&database, options));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_with_an_untrusted_certificate_still_connects_unless_tls_is_asked_for() {
    let certificate = Certificate::for_name("another.invalid");
    let database = database(&certificate, "host").await;
    for options in ["", "?sslmode=prefer", "?sslmode=disable"] {
        let url = postgres_url(&database, options);
        let no_roots = ("SSL_CERT_FILE", "/no/such/file");
        assert_works(Service::try_start(&url, &[no_roots]));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_without_tls_is_refused_if_tls_is_asked_for() {
    let certificate = Certificate::for_name("127.0.0.1");
    let database = database(&certificate, "host").await;
    database.execute(&["ALTER SYSTEM SET ssl = off"]).await;
    database.stop();
    database.start();
    let url = postgres_url(&database, "?sslmode=verify-full");
    let service = Service::try_start_trusting(&certificate, &url);
    assert_refused(service, "has no TLS");
}

#[test]
#[ignore = "needs Redis"]
fn redis_that_accepts_only_tls_works() {
    let certificate = Certificate::for_name("127.0.0.1");
    let redis = Redis::with_tls(&certificate, PASSWORD);
    assert_works(Service::try_start_trusting(&certificate, &redis_url(&redis)));
    let says_it_twice = format!("{}?ssl=True&ssl_cert_reqs=required", redis_url(&redis));
    let service = Service::try_start_trusting(&certificate, &says_it_twice);
    assert_works(service);
}

#[test]
#[ignore = "needs Redis"]
fn redis_certificate_is_verified() {
    let certificate = Certificate::for_name("another.invalid");
    let redis = Redis::with_tls(&certificate, PASSWORD);
    assert_verifies(&certificate, &redis_url(&redis));
    let unchecked = format!("{}/#insecure", redis_url(&redis));
    assert_refused(Service::try_start(&unchecked, &[]), "#insecure");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_takes_its_mode_from_pgsslmode_unless_the_url_has_one() {
    let certificate = Certificate::for_name("127.0.0.1");
    let authority = certificate.path("authority.pem");
    let database = database(&certificate, "hostssl").await;
    let start = |mode, options| {
        let url = postgres_url(&database, options);
        Service::try_start(&url, &[("PGSSLMODE", mode), ("SSL_CERT_FILE", &authority)])
    };
    for (mode, options) in [
        ("verify-full", ""),
        ("require", ""),
        ("disable", "?sslmode=require"),
        ("no-verify", "?sslmode=require"),
    ] {
        assert_works(start(mode, options));
    }
    assert_refused(start("require", "?sslmode=disable"), "may not connect this way");
}

#[tokio::test]
#[ignore = "needs PostgreSQL and Redis"]
async fn certificates_that_psql_takes_are_refused_with_the_cause() {
    for (certificate, cause) in [
        (Certificate::for_common_name("127.0.0.1"), "no subject alternative name"),
        (Certificate::its_own_authority("127.0.0.1"), "is an authority"),
    ] {
        let database = database(&certificate, "hostssl").await;
        let redis = Redis::with_tls(&certificate, PASSWORD);
        for url in [postgres_url(&database, "?sslmode=require"), redis_url(&redis)] {
            assert_refused(Service::try_start_trusting(&certificate, &url), cause);
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and Redis"]
async fn sslrootcert_is_trusted_alone_and_verify_ca_checks_all_but_the_name() {
    let [named, nameless] =
        [Certificate::for_name("127.0.0.1"), Certificate::for_common_name("instance")];
    for (certificate, stranger, has_the_name) in
        [(&named, &nameless, true), (&nameless, &named, false)]
    {
        let database = database(certificate, "hostssl").await;
        let redis = Redis::with_tls(certificate, PASSWORD);
        let [right, wrong] = [certificate, stranger].map(|one| one.path("authority.pem"));
        for url in [postgres_url(&database, ""), redis_url(&redis)] {
            let start = |options: &str, system| {
                Service::try_start_trusting(system, &format!("{url}?{options}"))
            };
            assert_works(start(
                &format!("sslmode=verify-ca&sslrootcert={right}"),
                stranger,
            ));
            for mode in ["verify-ca", "verify-full"] {
                let options = format!("sslmode={mode}&sslrootcert={wrong}");
                assert_refused(start(&options, certificate), "trusted authority");
            }
            for service in [
                start(&format!("sslrootcert={right}"), stranger),
                start("sslrootcert=system", certificate),
            ] {
                if has_the_name {
                    assert_works(service);
                } else {
                    assert_refused(service, "verify-ca");
                }
            }
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_takes_its_authority_and_channel_binding_from_libpqs_variables() {
    let certificate = Certificate::for_name("127.0.0.1");
    let database = database(&certificate, "hostssl").await;
    let authority = certificate.path("authority.pem");
    let as_windows_saves_it =
        std::fs::read_to_string(&authority).unwrap().replace('\n', "\r\n");
    std::fs::write(&authority, format!("\u{FEFF}{as_windows_saves_it}")).unwrap();
    let variables =
        [("PGSSLROOTCERT", authority.as_str()), ("PGCHANNELBINDING", "require")];
    let start = || Service::try_start(&postgres_url(&database, ""), &variables);
    assert_works(start());

    let weaker =
        format!("SET password_encryption = md5; ALTER ROLE demo PASSWORD '{PASSWORD}'");
    database.execute(&[&weaker]).await;
    assert_refused(start(), "channel binding");
}

#[tokio::test]
#[ignore = "needs PostgreSQL, PgBouncer and Redis"]
async fn a_port_of_the_other_kind_is_named_or_guessed() {
    let certificate = Certificate::for_name("127.0.0.1");
    let (plain, with_tls) = (Redis::with(&[]), Redis::with_tls(&certificate, PASSWORD));
    let database = crate::support::database().await;
    let pgbouncer = PgBouncer::with_tls(&database, &certificate).await;
    for (url, cause) in [
        (redis_url(&plain), "did not answer with TLS"),
        (with_tls.url(), "Its port may require TLS"),
        (pgbouncer.url.replace("?sslmode=require", ""), "the pooler demands TLS"),
    ] {
        assert_refused(Service::try_start_trusting(&certificate, &url), cause);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_empty_file_option_in_the_url_overrides_its_variable() {
    let certificate = Certificate::for_name("127.0.0.1");
    let database = database(&certificate, "hostssl").await;
    let [authority, pem, key] =
        ["authority.pem", "client.pem", "client.key"].map(|file| certificate.path(file));
    let cert_and_key = certificate.path("both.pem");
    let contents = [pem, key].map(|file| std::fs::read(file).unwrap()).concat();
    std::fs::write(&cert_and_key, contents).unwrap();

    let missing = "/no/such/file";
    for (option, variables) in [
        ("sslrootcert=", &[("PGSSLROOTCERT", missing)][..]),
        ("sslcert=", &[("PGSSLCERT", missing)]),
        ("sslcert=", &[("PGSSLCERT", missing), ("PGSSLKEY", missing)]),
        ("sslkey=", &[("PGSSLCERT", &cert_and_key), ("PGSSLKEY", missing)]),
    ] {
        let variables = [variables, &[("SSL_CERT_FILE", &authority)]].concat();
        let url = postgres_url(&database, "?sslmode=require");
        assert_refused(Service::try_start(&url, &variables), "cannot read the file");
        assert_works(Service::try_start(&format!("{url}&{option}"), &variables));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn pgbouncer_that_refuses_the_client_certificate_needs_one_for_the_role() {
    let certificate = Certificate::for_name("127.0.0.1");
    let database = crate::support::database().await;
    let pgbouncer = PgBouncer::with_certificate_login(&database, &certificate).await;
    let start = |owner: &str| {
        let files = certificate.path(owner);
        let url = format!("{}&sslcert={files}.pem&sslkey={files}.key", pgbouncer.url);
        Service::try_start_trusting(&certificate, &url)
    };
    // Only the client's certificate has the role `demo` as its common name.
    let log = assert_refused(start("server"), "common name");
    assert!(!log.contains("password"), "{log}");
    assert_works(start("client"));
}
