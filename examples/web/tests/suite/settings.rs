//! Each setting is either honoured, or stops start-up with an error that names its variable.

use std::net::TcpListener;

use test_servers::{
    certificate::Certificate,
    database::{Database, count},
    redis::Redis,
};

use crate::support::app::{App, Server};

/// Asserts that the service does not start, logs all of `words`, and connects to nothing.
///
/// `HOST` and `PORT` in a setting are replaced with the address of a listener that this test owns.
#[track_caller]
fn assert_refused(settings: &[(&str, &str)], words: &[&str]) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let port = listener.local_addr().unwrap().port().to_string();
    let fill_in = |value: &str| value.replace("HOST", "127.0.0.1").replace("PORT", &port);
    let values: Vec<_> = settings.iter().map(|(_, value)| fill_in(value)).collect();
    let names = settings.iter().map(|(name, _)| *name);
    let filled: Vec<_> = names.zip(values.iter().map(String::as_str)).collect();

    let log = App::try_start(&filled).err().expect("it should not start");
    assert!(
        words.iter().all(|word| log.contains(word)),
        "{settings:?}: {log}"
    );
    assert!(!log.contains("hunter"), "{log}");
    assert!(listener.accept().is_err(), "{settings:?} connected");
}

const URL: &str = "postgres://demo:hunter@HOST:PORT/db";
const UNSUPPORTED: &str = "does not support";

#[test]
fn what_cannot_be_honoured_is_named_with_its_variable_before_any_server_is_touched() {
    for (option, words) in [
        ("sslrootcert=missing.pem", "sslrootcert"),
        ("sslmode=verify-ca", UNSUPPORTED),
        ("pgbouncer=true", UNSUPPORTED),
        ("sslcert=client.pem", UNSUPPORTED),
        ("connection_limit=0", UNSUPPORTED),
        ("target_session_attrs=read-only", UNSUPPORTED),
        ("password=a&hunter=2", UNSUPPORTED),
        ("hunter=2@HOST", "DATABASE_URL"),
        ("host=elsewhere", "a host twice"),
    ] {
        assert_refused(
            &[("DATABASE_URL", &format!("{URL}?{option}"))],
            &["DATABASE_URL", words],
        );
    }
    assert_refused(
        &[("DATABASE_URL", "host=HOST password=hunter sslcert=a")],
        &[UNSUPPORTED],
    );
    for variable in [
        ("PGSSLMODE", "verify-full"),
        ("PGSSLCERT", "client.pem"),
        ("PGSSLROOTCERT", "system"),
        ("PGCHANNELBINDING", "require"),
        ("PGGSSENCMODE", "require"),
        ("PGREQUIREAUTH", "scram-sha-256"),
        ("PGREQUIRESSL", "1"),
        ("PGSERVICE", "refunds"),
        ("PGSERVICE", "0"),
    ] {
        assert_refused(&[("DATABASE_URL", URL), variable], &[variable.0]);
    }
    let redis = ("REDIS_URL", "redis://:hunter@HOST:PORT?ssl=true");
    assert_refused(&[("DATABASE_URL", URL), redis], &["REDIS_URL", "ssl"]);
    assert_refused(
        &[("DATABASE_URL", redis.1)],
        &["DATABASE_URL", "not a PostgreSQL"],
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_failure_to_connect_is_in_the_servers_own_words() {
    let database = Database::create();
    let url = database.url().replace("dbname=postgres", "dbname=refunds");
    let log = App::try_start(&[("DATABASE_URL", &url)]).err().unwrap();
    assert!(
        log.contains(r#"database "refunds" does not exist"#),
        "{log}"
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_service_variable_is_allowed_once_the_url_has_an_sslmode() {
    let database = Database::create();
    let start = |url: &str| App::try_start(&[("DATABASE_URL", url), ("PGSERVICE", "refunds")]);
    let log = start(&database.url()).err().expect("it should not start");
    assert!(
        log.contains("PGSERVICE") && log.contains("sslmode"),
        "{log}"
    );
    let app = start(&format!("{} sslmode=disable", database.url()));
    app.unwrap().use_a_link().await;
}

#[test]
fn an_empty_url_is_called_empty() {
    for name in ["DATABASE_URL", "REDIS_URL"] {
        for value in ["", " \n"] {
            assert_refused(&[(name, value)], &[name, "is empty"]);
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and Redis"]
async fn settings_that_ask_for_what_is_done_start_without_a_warning() {
    let (database, redis) = (Database::create(), Redis::create());
    let folder = database.socket_folder();
    let app = App::start(&[
        (
            "DATABASE_URL",
            &format!("postgres://demo@?host={folder}&dbname=postgres&keepalives_count=3\r\n"),
        ),
        (
            "REDIS_URL",
            &format!("{}/2?db=2&ssl=false&protocol=resp3\n", redis.url()),
        ),
        ("PGSSLMODE", "prefer"),
        ("PGSSLCERT", ""),
        ("PGSSLCOMPRESSION", "0"),
        ("PGSSLSNI", "1"),
    ]);
    app.use_a_link().await;
    assert!(!app.log().contains("WARN"), "{}", app.log());
}

#[tokio::test]
#[ignore = "needs PostgreSQL and Redis"]
async fn both_servers_are_reached_over_tls_and_their_certificates_are_verified() {
    let [certificate, stranger] = [(); 2].map(|()| Certificate::for_name("127.0.0.1"));
    let database = Database::with_tls(&certificate, "hostssl", "hunter").await;
    let redis = Redis::with_tls(&certificate, "hunter");
    let postgres = format!("127.0.0.1:{}/postgres?sslmode=require", database.port);
    for (name, url) in [
        ("DATABASE_URL", format!("postgres://demo:hunter@{postgres}")),
        (
            "REDIS_URL",
            format!("rediss://:hunter@127.0.0.1:{}", redis.port),
        ),
    ] {
        let log = App::try_start_trusting(&stranger, (name, &url))
            .err()
            .unwrap();
        assert!(log.contains(name) && log.contains("certificate"), "{log}");
        let app = App::try_start_trusting(&certificate, (name, &url)).unwrap();
        app.use_a_link().await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_table_of_another_program_is_named_and_nothing_is_written() {
    let database = Database::create();
    let client = database.connect().await;
    for (table, columns) in [
        ("students", "name text, email text, city text"),
        (
            "students",
            "client_code text, student_id text, status text, name text NOT NULL",
        ),
        ("sessions", "sid text, data text"),
        ("used_links", "url text"),
        ("used_links_marker", "url text"),
    ] {
        database
            .execute(&[&format!("CREATE TABLE {table} ({columns})")])
            .await;
        let log = App::try_start(&[("DATABASE_URL", &database.url())])
            .err()
            .unwrap();
        assert!(log.contains(&format!("the table {table} ")), "{log}");
        assert_eq!(count(&client, table).await, 0);
        assert_eq!(
            count(&client, "pg_tables WHERE schemaname = 'public'").await,
            1
        );
        database.execute(&[&format!("DROP TABLE {table}")]).await;
    }

    // Follow the README's advice, and give the service a schema of its own.
    let own_schema = "CREATE SCHEMA sso AUTHORIZATION demo; ALTER ROLE demo SET search_path = sso";
    database
        .execute(&["CREATE TABLE students (name text)", own_schema])
        .await;
    database.start_app().use_a_link().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_tables_may_have_more_columns_in_any_order() {
    let database = Database::create();
    let students = "CREATE TABLE students (id serial, status text, note text, student_id text,
        client_code text, UNIQUE (client_code, student_id))";
    let sessions = "CREATE TABLE sessions (id bigint GENERATED ALWAYS AS IDENTITY,
        expires_at timestamptz, student_id text, client_code text, id_hash bytea)";
    database.execute(&[students, sessions]).await;
    database.start_app().use_a_link().await;
}
