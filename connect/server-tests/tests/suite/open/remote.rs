//! A server on another machine is reached by verified TLS, unless the URL says otherwise.

use bankmobile_sso::SharedReplayStore;
use test_servers::{
    certificate::Certificate,
    database::{Database, count},
    free_port,
    network::{ELSEWHERE, has_its_own_network},
    redis::Redis,
};

use crate::support::{CASE_7, SIGNED_ON, service::Service};

#[track_caller]
fn assert_fails_with(refusal: Result<Service, String>, words: [&str; 2]) {
    let log = refusal.expect_err("it should not start");
    assert!(words.iter().all(|word| log.contains(word)), "{log}");
}

const NO_AUTHORITIES: [(&str, &str); 1] = [("SSL_CERT_FILE", "/dev/null")];

#[track_caller]
fn assert_keeps_tls(refusal: Result<Service, String>, cause: &str) {
    let log = refusal.expect_err("it should not start");
    let suggests_less =
        ["disable", "tls=false", "redis://"].map(|words| log.contains(words));
    assert!(log.contains(cause) && suggests_less == [false; 3], "{log}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL, and root or sudo"]
async fn on_postgres() {
    if !has_its_own_network() {
        return;
    }
    let certificate = Certificate::for_name(ELSEWHERE);
    let database = Database::with_tls(&certificate, "host", "pw").await;
    database.execute(&[SharedReplayStore::POSTGRES_SCHEMA]).await;
    let url = format!("postgres://demo:pw@{ELSEWHERE}:{}/postgres", database.port);
    let start =
        |options| Service::try_start_trusting(&certificate, &format!("{url}{options}"));

    let mut services = ["", "?sslmode=prefer"].map(|options| start(options).unwrap());
    let (client, ours) = (
        database.connect().await,
        "pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE client_addr IS NOT NULL",
    );
    assert!(count(&client, &format!("{ours} AND ssl")).await >= 2);
    assert_eq!(count(&client, &format!("{ours} AND NOT ssl")).await, 0);
    assert_keeps_tls(Service::try_start(&url, &[]), "sslrootcert");
    let authority = certificate.path("authority.pem");
    assert_eq!(
        Service::start(&format!("{url}?sslrootcert={authority}")).reasons(1),
        [SIGNED_ON]
    );

    database.execute(&["ALTER SYSTEM SET ssl = off"]).await;
    database.stop();
    assert_keeps_tls(start(""), "nothing listens");
    database.start();
    assert_eq!(services[0].reasons(1), [CASE_7]);
    services[0].wait_for_the_log("has no TLS").await;
    assert!(!services[0].log().concat().contains("disable"));
    assert_fails_with(start(""), ["has no TLS", "sslmode=disable"]);
    assert_fails_with(
        Service::try_start(&url, &NO_AUTHORITIES),
        ["sslrootcert", "sslmode=disable"],
    );
    let followed = Service::try_start(&format!("{url}?sslmode=disable"), &NO_AUTHORITIES);
    assert_eq!(followed.unwrap().reasons(1), [SIGNED_ON]);
}

#[test]
#[ignore = "needs Redis, and root or sudo"]
fn on_redis() {
    if !has_its_own_network() {
        return;
    }
    let certificate = Certificate::for_name(ELSEWHERE);
    let start = |redis: &Redis, options| {
        let url = format!("redis://:pw@{ELSEWHERE}:{}{options}", redis.port);
        Service::try_start_trusting(&certificate, &url)
    };
    let with_tls = Redis::with_tls(&certificate, "pw");
    assert_eq!(start(&with_tls, "").unwrap().reasons(1), [SIGNED_ON]);

    for (port, cause) in
        [(with_tls.port, "sslrootcert"), (free_port(), "nothing listens")]
    {
        let url = format!("redis://:pw@{ELSEWHERE}:{port}");
        assert_keeps_tls(Service::try_start(&url, &[]), cause);
    }

    let plain = Redis::with(&["--requirepass", "pw"]);
    assert_fails_with(start(&plain, ""), ["did not answer with TLS", "tls=false"]);
    assert_eq!(start(&plain, "?tls=false").unwrap().reasons(1), [SIGNED_ON]);
    assert_fails_with(
        start(&Redis::with(&[]), "?tls=false"),
        ["protected mode", "password"],
    );
}
