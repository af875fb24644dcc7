//! Each test provokes an error, does what it says, and then connects.

use test_servers::{database::Database, pgbouncer::PgBouncer, wait_until};

use super::open;
use crate::{
    manual::migration,
    support::{database, traffic::assert_many_sign_on},
};

async fn refusal(url: &str, words: &str) -> String {
    let error = bankmobile_sso_connect::open(url).await.unwrap_err().to_string();
    assert!(error.contains(words), "{words}: {error}");
    error
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn missing_tables_lead_to_the_migration_and_a_wrong_path_to_an_option() {
    let database = Database::create();
    let url = database.url_for("demo");
    assert!(!refusal(&url, "docs/migration.md").await.contains("POSTGRES_SCHEMA"));
    database.execute(&migration()[..1]).await;

    let follow = async |wrong: &str| {
        let error = refusal(wrong, "ALTER ROLE").await;
        let option = error.split(' ').find(|word| word.starts_with("options=")).unwrap();
        assert_many_sign_on(&open(&format!("{url}?{option}")).await).await;
    };
    follow(&url).await;
    follow(&format!("{url}?search_path=sso")).await;
    database.execute(&[r#"ALTER SCHEMA sso RENAME TO "Used \ links&""#]).await;
    follow(&url).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_option_for_tcp_is_refused_with_its_limit_which_works() {
    let database = database().await;
    let url = format!("postgres://app@127.0.0.1:{}/postgres?", database.port);
    for (name, most) in [
        ("keepalives_idle", 32_767_u32),
        ("keepalives_interval", 32_767),
        ("keepalives_count", 127),
        ("tcp_user_timeout", 2_147_483_647),
    ] {
        let error =
            bankmobile_sso_connect::open_lazy(&format!("{url}{name}={}", most + 1));
        let error = error.unwrap_err().to_string();
        assert!(error.contains(name) && error.contains(&most.to_string()), "{error}");
        assert_many_sign_on(&open(&format!("{url}{name}={most}")).await).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn pgbouncer_in_statement_mode_needs_one_of_the_others() {
    let database = database().await;
    let wrong = PgBouncer::start(&database, "statement").await;
    refusal(&wrong.url, "pool_mode to transaction or session").await;
    drop(wrong);
    for mode in ["transaction", "session"] {
        let pgbouncer = PgBouncer::start(&database, mode).await;
        assert_many_sign_on(&open(&pgbouncer.url).await).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn pgbouncer_that_pauses_after_a_failed_login_names_its_setting() {
    let database = database().await;
    let settings = "pool_mode = transaction\nserver_login_retry = 5";
    let pgbouncer = PgBouncer::with(&database, settings).await;
    let store = open(&pgbouncer.url).await;
    database.stop();
    let names_it = async || {
        store
            .tend()
            .await
            .is_err_and(|error| error.to_string().contains("server_login_retry"))
    };
    wait_until("it names the setting", names_it).await;
    database.start();
    wait_until("it is ready", async || store.is_ready()).await;
    assert_many_sign_on(&store).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn pgbouncer_whose_server_has_too_many_clients_says_so() {
    let database = database().await;
    database.execute(&["ALTER SYSTEM SET max_connections = 4"]).await;
    database.stop();
    database.start();
    let others = futures_util::future::join_all((0..4).map(|_| database.connect())).await;
    let settings =
        "pool_mode = transaction\nserver_login_retry = 1\ndefault_pool_size = 2";
    let pgbouncer = PgBouncer::with(&database, settings).await;
    refusal(&pgbouncer.url, "too many connections").await;
    drop(others);
    let opens = async || bankmobile_sso_connect::open(&pgbouncer.url).await.is_ok();
    wait_until("it opens", opens).await;
}
