//! Client certificates, and certificates that change while a service runs.

use std::{fs, process::Command, time::Duration};

use bankmobile_sso::SharedReplayStore;
use test_servers::{
    certificate::Certificate, database::Database, redis::Redis, wait_until,
};

use super::tls::{assert_refused, assert_works};
use crate::support::{CASE_7, SIGNED_ON, server::Server, service::Service};

/// Starts PostgreSQL and Redis. Both demand a client certificate from the authority of
/// `certificate`.
async fn both_servers(certificate: &Certificate) -> [Server; 2] {
    let database = Database::with_tls(certificate, "hostssl", "hunter2").await;
    database.execute(&[SharedReplayStore::POSTGRES_SCHEMA]).await;
    database.demand_a_client_certificate();
    let mut redis = Redis::with_tls(certificate, "hunter2");
    redis.add_settings(&["--tls-auth-clients", "yes"]);
    let mut servers = [Server::Postgres(database), Server::Redis(redis)];
    for server in &mut servers {
        server.restart_with(certificate);
    }
    servers
}

/// Returns the server's URL, ending in `?` or `&` so that an option can be appended.
fn url(server: &Server) -> String {
    let port = server.port();
    match server {
        Server::Postgres(_) => {
            format!("postgres://demo:hunter2@127.0.0.1:{port}/postgres?sslmode=require&")
        }
        Server::Redis(_) => format!("rediss://:hunter2@127.0.0.1:{port}?"),
    }
}

fn client_options(certificate: &Certificate) -> String {
    let [pem, key] = ["client.pem", "client.key"].map(|file| certificate.path(file));
    format!("sslcert={pem}&sslkey={key}")
}

fn start(server: &Server, certificate: &Certificate) -> Result<Service, String> {
    Service::try_start_trusting(
        certificate,
        &(url(server) + &client_options(certificate)),
    )
}

#[tokio::test]
#[ignore = "needs PostgreSQL and Redis"]
async fn a_renewed_authority_and_client_certificate_need_no_restart() {
    let [old, new, mounted] = [(); 3].map(|()| Certificate::for_name("127.0.0.1"));
    let mount = |from: &Certificate, files: &[&str]| {
        for file in files {
            fs::copy(from.path(file), mounted.path(file)).unwrap();
        }
    };
    for mut server in both_servers(&old).await {
        mount(&old, &["authority.pem", "client.pem", "client.key"]);
        let (options, roots) = (client_options(&mounted), mounted.path("authority.pem"));
        let named =
            Service::start(&format!("{}{options}&sslrootcert={roots}", url(&server)));
        let mut services = [named, start(&server, &mounted).unwrap()];

        // Halfway through the renewal, the old key does not match the new certificate.
        mount(&new, &["authority.pem", "client.pem"]);
        server.restart_with(&new);
        for service in &mut services {
            service.wait_for_the_log("sslkey").await;
            assert_eq!(service.reasons(1), [CASE_7]);
        }
        mount(&new, &["client.key"]);
        for service in &mut services {
            wait_until("links work", async || service.reasons(1) == [SIGNED_ON]).await;
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_file_that_is_slow_to_read_holds_up_no_other_request() {
    let certificate = Certificate::for_name("127.0.0.1");
    let [server, _] = both_servers(&certificate).await;
    let mut service = start(&server, &certificate).unwrap();
    let roots = certificate.path("authority.pem");
    fs::remove_file(&roots).unwrap();
    assert!(Command::new("mkfifo").arg(roots).status().unwrap().success());
    for _ in 0..3 {
        assert_eq!(service.reasons(20), [SIGNED_ON; 20]);
        tokio::time::sleep(Duration::from_millis(300)).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL, Redis and openssl"]
async fn a_client_certificate_that_is_missing_or_wrong_is_named_and_the_right_one_works()
{
    let [certificate, stranger] = [(); 2].map(|()| Certificate::for_name("127.0.0.1"));
    let key = fs::read_to_string(certificate.path("client.key")).unwrap();
    let servers = both_servers(&certificate).await;
    for server in &servers {
        let [pem, other_key] =
            [certificate.path("client.pem"), stranger.path("client.key")];
        let own_key = certificate.path("client.key");
        for (options, words) in [
            (String::new(), "sslcert and sslkey"),
            (client_options(&stranger), "does not accept the client certificate"),
            (format!("sslcert={pem}"), "sslkey"),
            (format!("sslkey={own_key}"), "sslcert"),
            (format!("sslcert={pem}&sslkey={other_key}"), "sslkey does not match"),
            (format!("sslcert={own_key}&sslkey={own_key}"), "sslcert has no certificate"),
            (format!("sslcert={pem}&sslkey={pem}"), "no private key"),
        ] {
            let refusal =
                Service::try_start_trusting(&certificate, &(url(server) + &options));
            let log = assert_refused(refusal, words);
            for wrong in ["redis://", "sslmode=", key.lines().nth(2).unwrap()] {
                assert!(!log.contains(wrong), "{log}");
            }
        }
        assert_works(start(server, &certificate));
    }

    certificate.expire("client");
    for server in &servers {
        assert_refused(start(server, &certificate), "client certificate has expired");
    }
    // The servers accept an X.509 version 1 client certificate, so the store must send
    // it.
    certificate.issue_with_openssl("client", None);
    for server in &servers {
        assert_works(start(server, &certificate));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL, Redis and openssl"]
async fn a_servers_certificate_that_has_expired_or_is_of_version_1_must_be_issued_again()
{
    let certificate = Certificate::for_name("127.0.0.1");
    for mut server in both_servers(&certificate).await {
        certificate.expire("server");
        server.restart_with(&certificate);
        let expired =
            assert_refused(start(&server, &certificate), "has expired: renew it");
        certificate.issue_with_openssl("server", None);
        server.restart_with(&certificate);
        let old =
            assert_refused(start(&server, &certificate), "issued again, as version 3");
        assert!(!expired.contains("redis://") && !old.contains("verify-ca"));

        certificate.issue_with_openssl("server", Some("subjectAltName = IP:127.0.0.1"));
        server.restart_with(&certificate);
        assert_works(start(&server, &certificate));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_takes_its_client_certificate_from_variables_unless_the_url_says_otherwise()
 {
    let certificate = Certificate::for_name("127.0.0.1");
    let [server, _] = both_servers(&certificate).await;
    let [roots, pem, key] =
        ["authority.pem", "client.pem", "client.key"].map(|file| certificate.path(file));
    let start = |options: &str, pem| {
        let variables =
            [("PGSSLROOTCERT", &*roots), ("PGSSLCERT", pem), ("PGSSLKEY", &key)];
        Service::try_start(&(url(&server) + options), &variables)
    };
    assert_works(start("", &pem));
    assert_works(start(&format!("sslcert={pem}"), "/no/such/file"));
    assert_refused(start("sslcertmode=disable", &pem), "sslcert");
}

#[tokio::test]
#[ignore = "needs PostgreSQL, Redis and openssl"]
async fn an_unsupported_kind_of_client_key_is_named_and_each_suggested_kind_works() {
    let certificate = Certificate::for_name("127.0.0.1");
    let servers = both_servers(&certificate).await;
    for algorithm in ["ed448", "ec -pkeyopt ec_paramgen_curve:secp256k1"] {
        certificate.replace_client_key(algorithm);
        for server in &servers {
            assert_refused(start(server, &certificate), "unsupported kind");
        }
    }
    for algorithm in [
        "rsa -pkeyopt rsa_keygen_bits:2048",
        "rsa -pkeyopt rsa_keygen_bits:4096",
        "ec -pkeyopt ec_paramgen_curve:P-256",
        "ec -pkeyopt ec_paramgen_curve:P-384",
        "ed25519",
    ] {
        certificate.replace_client_key(algorithm);
        for server in &servers {
            assert_works(start(server, &certificate));
        }
    }
}
