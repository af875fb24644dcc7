//! Every option in a URL is either honoured, or refused by name before anything is sent.

use std::net::TcpListener;

use test_servers::{certificate::Certificate, redis::Redis};

use crate::support::{SIGNED_ON, database, service::Service};

/// Checks that `open` fails with all of `words`, without connecting. `HOST` and `PORT` in
/// `url` are replaced with the address of a listener that detects any connection.
#[track_caller]
fn assert_refused(url: &str, variables: &[(&str, &str)], words: &[&str]) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let port = listener.local_addr().unwrap().port().to_string();
    let url = url.replace("HOST", "127.0.0.1").replace("PORT", &port);

    let log = Service::try_start(&url, variables).expect_err("it should not start");
    assert!(words.iter().all(|word| log.contains(word)), "{url}: {log}");
    assert!(!log.contains("hunter") && !log.contains("_URL"), "{log}");
    assert!(listener.accept().is_err(), "{url} connected");
}

const URL: &str = "postgres://demo:hunter@HOST:PORT/db";
const PAIRS: &str = "host=HOST port=PORT user=demo password=hunter";

#[test]
fn a_postgres_option_that_cannot_be_honoured_is_named() {
    for (option, words) in [
        ("sslrootcert=ca.pem", &["sslrootcert", "not found"][..]),
        ("sslrootcert=/dev/null", &["sslrootcert", "PEM"]),
        ("supa=base-pooler.x", &["supa"]),
        ("connect_timeout=0", &["connect_timeout"]),
        ("tcp_user_timeout=999", &["tcp_user_timeout", "milliseconds"]),
        ("load_balance_hosts=random", &["load_balance_hosts"]),
        ("hostaddr=127.0.0.1,127.0.0.1", &["hostaddr"]),
        ("port=1,2", &["port"]),
        ("host=", &["host"]),
        ("sslmode=verify-ca", &["sslmode", "verify-full"]),
        ("sslcert=client.pem", &["sslcert", "not found"]),
        ("gssencmode=require", &["gssencmode"]),
        ("client_encoding=LATIN1", &["client_encoding"]),
        ("oauth_client_secret=hunter", &["oauth_client_secret"]),
        ("min_protocol_version=3.2", &["min_protocol_version"]),
        ("family=4", &["family"]),
        ("connection_limit=0", &["connection_limit", "from 1"]),
        ("connection_limit=many", &["connection_limit"]),
        ("connection_limit=99999999999999999999", &["connection_limit"]),
        ("pgbouncer=true", &["pgbouncer", "needs no option"]),
        ("sslnegotiation=direct", &["sslnegotiation"]),
        ("target_session_attrs=read-only", &["target_session_attrs"]),
    ] {
        assert_refused(&format!("{URL}?{option}"), &[], words);
        assert_refused(&format!("{PAIRS} {option}"), &[], words);
    }
    for (url, word) in [
        (format!("{URL}?sslmode=verify-full&schema=public"), "schema"),
        (format!("{URL}?sslmode=require&sslnegotiation=direct"), "sslnegotiation"),
        (format!("{URL}?connect_timeout=soon"), "connect_timeout"),
        (format!("{URL}?sslmode=verify-ca&sslrootcert=system"), "sslmode"),
        (format!("{URL}?sslmode=disable&channel_binding=require"), "channel_binding"),
        (format!("{URL}?application_name={}", "a".repeat(8192)), "8 KiB"),
        (URL.replace("hunter", "hunter@hunter"), "percent-encoded"),
        (URL.replace("hunter", "1/hunter"), "percent-encoded"),
        (format!("{PAIRS} dbname=db service=sso"), "service"),
        (format!("{PAIRS} = sslmode=require"), "stray ="),
        (format!("{PAIRS} dbname='db'= sslmode=require"), "stray ="),
        ("postgres://HOST:PORT/db?sslmode=require&user=me@HOST:PORT".into(), "%40"),
        // The error must not name these unknown options, as they may be part of the
        // password.
        (format!("{PAIRS} hunter=2"), "password"),
        (format!("{PAIRS}\nhunter=2"), "password"),
        (format!("{PAIRS} sslhunter=2"), "password"),
        ("postgres://demo:a@HOST?hunter=2@HOST:PORT/db".into(), "password"),
    ] {
        assert_refused(&url, &[], &["the URL", word]);
    }
}

#[test]
fn a_tls_variable_that_cannot_be_honoured_is_named() {
    for (name, value, advice) in [
        ("PGSSLMODE", "yes", "verify-full"),
        ("PGSSLCRL", "crl.pem", "remove"),
        ("PGSSLPASSWORD", "hunter", "remove"),
        ("PGSSLNEGOTIATION", "direct", "remove"),
        ("PGGSSENCMODE", "require", "remove"),
        ("PGREQUIREAUTH", "scram-sha-256", "remove"),
        ("PGREQUIREPEER", "postgres", "remove"),
        ("PGSSLMINPROTOCOLVERSION", "TLSv1.3", "remove"),
        ("PGREQUIRESSL", "1", "verify-full"),
        ("PGCHANNELBINDING", "yes", "require"),
    ] {
        assert_refused(URL, &[(name, value)], &[name, advice]);
    }
}

#[test]
fn a_redis_option_that_cannot_be_honoured_is_named() {
    for (url, words) in [
        ("redis://:hunter@HOST:PORT?ssl=true", &["ssl", "rediss://"][..]),
        ("redis://:hunter@HOST:PORT/0?protocol=3&TLS=1", &["tls", "rediss://"]),
        ("rediss://HOST:PORT?ssl_cert_reqs=none", &["ssl_cert_reqs"]),
        ("rediss://HOST:PORT#insecure", &["#insecure"]),
        ("redis://HOST:PORT?password=hunter", &["password"]),
        ("redis://HOST:PORT?connection_limit=2", &["connection_limit", "PostgreSQL"]),
        ("redis://:hunter/x@HOST:PORT", &["percent-encoded"]),
        ("redis://:hunter#x@HOST:PORT", &["percent-encoded"]),
        ("redis://HOST:PORT?protocol=hunter", &["redis://"]),
        ("redis://HOST:PORT/1?db=2", &["db"]),
        ("redis://HOST:PORT?hunter=2@HOST", &["password"]),
        ("redis://HOST:PORT?sslmode=disable", &["sslmode", "tls=false"]),
        ("redis://HOST:PORT?tls=false&sslrootcert=system", &["sslrootcert"]),
        ("rediss://HOST:PORT?tls=false", &["tls"]),
        ("rediss://HOST:PORT?sslmode=verify-ca", &["sslmode", "sslrootcert"]),
        ("redis+sentinel://HOST:PORT", &["redis://"]),
    ] {
        assert_refused(url, &[], words);
    }
}

#[test]
fn text_that_is_no_url_of_ours_is_named() {
    for url in ["", " \n"] {
        assert_refused(url, &[], &["the URL is empty"]);
    }
    for url in [
        format!("\"{URL}\""),
        URL.replace("postgres:", "postgresql+asyncpg:"),
        URL.replace("postgres:", "mysql:"),
        "'redis://:hunter@HOST:PORT?db=1'".into(),
        "hunter".into(),
    ] {
        assert_refused(&url, &[], &["scheme", "quotes"]);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and Redis"]
async fn a_url_with_only_supported_options_opens_without_a_warning() {
    let database = database().await;
    let (folder, port) = (database.socket_folder(), database.port);
    let socket = format!("{folder}/redis.sock");
    let redis = Redis::with(&["--unixsocket", &socket]);
    let harmless = [
        ("PGSSLMODE", "prefer"),
        ("PGSSLCERT", "/no/such/file"),
        ("PGGSSENCMODE", "prefer"),
        ("PGSSLCOMPRESSION", "0"),
    ];
    for url in [
        format!("postgres://app@?host={folder}&port={port}&dbname=postgres\r\n"),
        format!("postgresql://app@localhost:{port}/postgres?connection_limit=1"),
        format!("{} application_name=mine sslmode=require", database.url()),
        format!("{} options='-c application_name=mine'", database.url()),
        format!(
            "{} gssencmode=disable client_encoding=utf8 target_session_attrs=primary fallback_application_name=mine",
            database.url()
        ),
        format!("{}/2?db=2&ssl=false&protocol=resp3\n", redis.url()),
        format!("redis+unix://{socket}?db=1"),
    ] {
        let mut service = Service::try_start(&url, &harmless).unwrap();
        assert_eq!(service.reasons(1), [SIGNED_ON]);
        assert!(!service.log().concat().contains("WARN"), "{:?}", service.log());
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_urls_own_option_overrides_a_variable() {
    let database = database().await;
    for (variable, option) in [
        (("PGSSLMODE", "no-verify"), "sslmode=disable"),
        (("PGSSLMODE", "no-verify"), "sslmode=prefer"),
        (("PGREQUIRESSL", "1"), "sslmode=disable"),
        (("PGSSLCRL", "crl.pem"), "sslmode=disable"),
        (("PGGSSENCMODE", "require"), "gssencmode=disable"),
        (("PGCHANNELBINDING", "yes"), "channel_binding=disable"),
    ] {
        let url = format!("postgres://app@127.0.0.1:{}/postgres?{option}", database.port);
        assert_eq!(
            Service::try_start(&url, &[variable]).unwrap().reasons(1),
            [SIGNED_ON]
        );
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn a_redis_user_with_no_password_is_not_the_default_user() {
    let redis = Redis::with(&["--user", "sso_store", "on", "nopass", "~*", "+@all"]);
    for user in ["sso_store@", "sso_store:@"] {
        let _store = super::open(&redis.url().replace("//", &format!("//{user}"))).await;
        assert!(redis.run::<String>(&["CLIENT", "LIST"]).contains("user=sso_store"));
        redis.run::<()>(&["CLIENT", "KILL", "USER", "sso_store"]);
    }
    let log =
        Service::try_start(&redis.url().replace("//", "//nobody@"), &[]).unwrap_err();
    assert!(log.contains("the user or the password"), "{log}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn connect_timeout_may_be_longer_than_our_own_limit() {
    let database = database().await;
    let address = test_servers::proxy::Proxy::to(database.port);
    address.delay_handshakes(std::time::Duration::from_secs(7));
    let url =
        format!("{}&connect_timeout=30&connection_limit=1", address.postgres_url("app"));
    assert_eq!(Service::start(&url).reasons(1), [SIGNED_ON]);
}

#[test]
fn a_certificate_file_that_cannot_be_used_is_named_by_its_variable() {
    let url = format!("{URL}?sslmode=require");
    let certificate = Certificate::for_name("127.0.0.1");
    let [pem, key, other_key] =
        ["client.pem", "client.key", "server.key"].map(|file| certificate.path(file));
    let missing = "/no/such/file";
    for (variables, words) in [
        (&[("PGSSLROOTCERT", missing)][..], "the file named by PGSSLROOTCERT"),
        (&[("PGSSLROOTCERT", &key)], "PGSSLROOTCERT has no certificate"),
        (&[("PGSSLCERT", missing)], "the file named by PGSSLCERT"),
        (&[("PGSSLCERT", &key)], "PGSSLCERT has no certificate"),
        (&[("PGSSLCERT", &pem)], "no private key in the file named by PGSSLCERT"),
        (&[("PGSSLKEY", &key)], "PGSSLKEY names a key"),
        (&[("PGSSLCERT", &pem), ("PGSSLKEY", missing)], "the file named by PGSSLKEY"),
        (
            &[("PGSSLCERT", &pem), ("PGSSLKEY", &other_key)],
            "PGSSLKEY does not match the first certificate in the file named by PGSSLCERT",
        ),
    ] {
        assert_refused(&url, variables, &[words]);
    }
    let with_a_file = format!("{url}&sslcert={missing}");
    assert_refused(&with_a_file, &[("PGSSLCERT", &pem)], &["the file named by sslcert"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn pgservice_is_refused_unless_the_url_has_an_sslmode() {
    let service = [("PGSERVICE", "refunds")];
    for url in [URL, PAIRS, &format!("{URL}?sslmode=")] {
        assert_refused(url, &service, &["PGSERVICE", "sslmode"]);
    }
    assert_refused(URL, &[service[0], ("PGSSLMODE", "require")], &["PGSERVICE"]);

    let database = database().await;
    let url = format!("postgres://app@127.0.0.1:{}/postgres", database.port);
    let started = Service::try_start(&format!("{url}?sslmode=disable"), &service);
    assert_eq!(started.unwrap().reasons(1), [SIGNED_ON]);
}
