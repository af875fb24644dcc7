//! Whatever a URL asks for is done, or refused by name before anything is sent.

use std::net::TcpListener;

use test_servers::redis::Redis;

use crate::support::{SIGNED_ON, database, service::Service};

/// `HOST` and `PORT` become those of a listener, which must get no connection.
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
        ("sslrootcert=ca.pem", &["sslrootcert", "SSL_CERT_FILE"][..]),
        ("sslmode=verify-ca", &["sslmode", "verify-full"]),
        ("sslcert=client.pem", &["sslcert"]),
        ("connection_limit=0", &["connection_limit", "from 1"]),
        ("connection_limit=many", &["connection_limit"]),
        ("connection_limit=99999999999999999999", &["connection_limit"]),
        ("pgbouncer=true", &["pgbouncer", "needs no option"]),
        ("sslnegotiation=direct", &["sslnegotiation"]),
        ("channel_binding=require", &["channel_binding", "sslmode"]),
        ("target_session_attrs=read-only", &["target_session_attrs"]),
    ] {
        assert_refused(&format!("{URL}?{option}"), &[], words);
        assert_refused(&format!("{PAIRS} {option}"), &[], words);
    }
    for (url, word) in [
        (format!("{URL}?sslmode=verify-full&schema=public"), "schema"),
        (format!("{URL}?sslmode=require&sslnegotiation=direct"), "sslnegotiation"),
        (format!("{URL}?connect_timeout=soon"), "connect_timeout"),
        (format!("{PAIRS} dbname=db service=sso"), "service"),
        (format!("{PAIRS} = sslmode=require"), "stray ="),
        (format!("{PAIRS} dbname='db'= sslmode=require"), "stray ="),
        ("postgres://HOST:PORT/db?sslmode=require&user=me@HOST:PORT".into(), "%40"),
        // These would be named, but they may be part of the password.
        (format!("{PAIRS} hunter=2"), "password"),
        ("postgres://demo:a@HOST?hunter=2@HOST:PORT/db".into(), "password"),
    ] {
        assert_refused(&url, &[], &["the URL", word]);
    }
}

#[test]
fn a_tls_variable_that_cannot_be_honoured_is_named() {
    for (name, value, advice) in [
        ("PGSSLMODE", "verify-ca", "verify-full"),
        ("PGSSLMODE", "yes", "verify-full"),
        ("PGSSLROOTCERT", "ca.pem", "SSL_CERT_FILE"),
        ("PGSSLPASSWORD", "hunter", "remove"),
        ("PGSSLNEGOTIATION", "direct", "remove"),
        ("PGREQUIRESSL", "1", "verify-full"),
        ("PGCHANNELBINDING", "require", "remove"),
    ] {
        assert_refused(URL, &[(name, value)], &[name, advice]);
    }
}

#[test]
fn a_redis_option_that_cannot_be_honoured_is_named() {
    for (url, words) in [
        ("redis://:hunter@HOST:PORT?ssl=true", &["ssl", "rediss://"][..]),
        ("redis://:hunter@HOST:PORT/0?protocol=3&TLS=1", &["TLS", "rediss://"]),
        ("rediss://HOST:PORT?ssl_cert_reqs=none", &["ssl_cert_reqs"]),
        ("rediss://HOST:PORT#insecure", &["#insecure"]),
        ("redis://HOST:PORT?password=hunter", &["password"]),
        ("redis://HOST:PORT?connection_limit=2", &["connection_limit", "PostgreSQL"]),
        ("redis://:hunter/x@HOST:PORT", &["percent-encoded"]),
        ("redis://:hunter#x@HOST:PORT", &["percent-encoded"]),
        ("redis://HOST:PORT?protocol=hunter", &["redis://"]),
        ("redis://HOST:PORT/1?db=2", &["db"]),
        ("redis://HOST:PORT?hunter=2@HOST", &["password"]),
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
async fn one_that_asks_for_what_is_done_opens_without_a_warning() {
    let database = database().await;
    let (folder, port) = (database.socket_folder(), database.port);
    let socket = format!("{folder}/redis.sock");
    let redis = Redis::with(&["--unixsocket", &socket]);
    let harmless =
        [("PGSSLMODE", "prefer"), ("PGSSLCERT", ""), ("PGSSLCOMPRESSION", "0")];
    for url in [
        format!("postgres://app@?host={folder}&port={port}&dbname=postgres\r\n"),
        format!("postgresql://app@localhost:{port}/postgres?connection_limit=1"),
        format!("{} application_name=mine", database.url()),
        format!("{} options='-c application_name=mine'", database.url()),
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
async fn another_machine_without_tls_gets_a_warning() {
    let database = database().await;
    // The first host answers, so the second is never looked up.
    let service = Service::start(&format!("{} host=db.invalid", database.url()));
    assert!(service.log()[0].contains("the URL has no TLS"), "{:?}", service.log());
}
