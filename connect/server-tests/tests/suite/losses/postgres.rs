//! Data loss that can happen only on PostgreSQL.

use bankmobile_sso::SharedReplayStore;
use deadpool_postgres::tokio_postgres::{self, NoTls};
use server_tests::plain::Instance;
use test_servers::{
    database::{Database, add_trigger, count},
    proxy::Proxy,
};

use crate::support::{PARTITIONED, SIGNED_ON, USED, database, sign_on};

const SCHEMA: &str = SharedReplayStore::POSTGRES_SCHEMA;
const UNLOGGED: &str = "ALTER TABLE used_links SET UNLOGGED";

async fn owner_of(database: &Database) -> Instance {
    Instance::ready(&database.url_for("demo")).await
}

/// Dumps the database to a file, and returns the file's path.
fn dump(database: &Database) -> String {
    let file = format!("{}/dump", database.socket_folder());
    database.run("pg_dump", &["-d", &database.url(), "-Fc", "-x", "-f", &file]);
    file
}

fn restore(database: &Database, file: &str) {
    let url = database.url();
    database.run("pg_restore", &["-d", &url, "--clean", "--if-exists", file]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_table_that_is_emptied_or_replaced_revives_no_link_on_a_running_or_a_new_instance()
 {
    let database = database().await;
    for (before, loss) in [
        ("", "TRUNCATE used_links, used_links_marker"),
        ("", "TRUNCATE used_links; DROP TABLE used_links_marker"),
        ("", "DROP TABLE used_links"),
        ("", "DROP SCHEMA public CASCADE; CREATE SCHEMA public"),
        ("", PARTITIONED),
        (PARTITIONED, "TRUNCATE late"),
    ] {
        database.execute(&[before]).await;
        let running = owner_of(&database).await;
        let used = running.use_a_link("1").await;
        database.execute(&[loss, SCHEMA]).await;
        let new = Instance::new(&database.url_for("demo"));
        new.assert_survives_data_loss(&used).await;
        assert_eq!(running.reason(&used).await, "store-forgot", "{loss}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_restore_from_an_older_dump_revives_no_link() {
    let database = database().await;
    let instance = owner_of(&database).await;
    let file = dump(&database);
    let used = instance.use_a_link("1").await;
    restore(&database, &file);
    instance.assert_survives_data_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_restore_to_a_server_whose_files_have_the_same_names_revives_no_link() {
    let [first, second] = [(); 2].map(|()| Database::create());
    restore(&first, &dump(&database().await));
    let instance = owner_of(&first).await;
    restore(&second, &dump(&first));
    let used = instance.use_a_link("1").await;

    let path = async |database: &Database| -> String {
        let sql = "SELECT pg_relation_filepath('used_links')";
        database.connect().await.query_one(sql, &[]).await.unwrap().get(0)
    };
    assert_eq!(path(&first).await, path(&second).await);
    Instance::new(&second.url_for("demo")).assert_survives_data_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_crash_that_empties_the_table_revives_no_link() {
    let database = database().await;
    database.execute(&[UNLOGGED]).await;
    let used = owner_of(&database).await.use_a_link("1").await;
    database.crash_and_restart();
    assert_eq!(count(&database.connect().await, "used_links").await, 0);
    Instance::new(&database.url_for("app")).assert_survives_data_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_marker_that_would_outlive_a_crash_is_case_7() {
    let database = database().await;
    database.execute(&[UNLOGGED]).await;
    let instance = owner_of(&database).await;
    let used = instance.use_a_link("1").await;
    database.execute(&["ALTER TABLE used_links_marker SET LOGGED"]).await;
    database.crash_and_restart();
    instance.assert_fails_with("must be unlogged").await;
    database.execute(&["ALTER TABLE used_links_marker SET UNLOGGED"]).await;
    instance.assert_survives_data_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_crash_with_synchronous_commit_off_keeps_the_row() {
    let database = database().await;
    let settings = [
        "ALTER SYSTEM SET synchronous_commit = off",
        "ALTER SYSTEM SET wal_writer_delay = '10s'",
    ];
    database.execute(&settings).await;
    database.stop();
    database.start();
    // The link is dated after the new marker, so only its row can cause a refusal.
    let (instance, link) = (owner_of(&database).await, sign_on("1", 50));
    assert_eq!(instance.reason(&link).await, SIGNED_ON);
    database.crash_and_restart();
    assert_eq!(owner_of(&database).await.reason(&link).await, USED);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn synchronous_commit_is_raised_from_off_and_otherwise_left_alone() {
    let database = database().await;
    let client = database.connect().await;
    database.execute(&["CREATE TABLE seen (setting text)"]).await;
    let note = "INSERT INTO seen VALUES (current_setting('synchronous_commit'))";
    add_trigger(&client, "AFTER INSERT ON used_links FOR EACH ROW", note).await;
    for (setting, expected) in
        [("off", "local"), ("on", "on"), ("remote_apply", "remote_apply")]
    {
        let set = format!("ALTER ROLE demo SET synchronous_commit = {setting}");
        database.execute(&[&set, "TRUNCATE seen"]).await;
        owner_of(&database).await.assert_signs_on(setting).await;
        let row = client.query_one("TABLE seen", &[]).await.unwrap();
        assert_eq!(row.get::<_, &str>(0), expected);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_failover_to_a_lagging_standby_revives_no_link() {
    let primary = database().await;
    let address = Proxy::to(primary.port);
    let instance = Instance::ready(&address.postgres_url("app")).await;
    let standby = primary.lagging_standby();
    let used = instance.use_a_link("1").await;

    address.switch_to(standby.port);
    primary.stop();
    instance.assert_fails_with("standby").await;
    standby.promote();
    instance.assert_survives_data_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_clean_restart_counts_as_data_loss() {
    let database = database().await;
    let instance = owner_of(&database).await;
    let made_before = sign_on("1", 0);
    database.stop();
    database.start();
    instance.assert_survives_data_loss(&made_before).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn two_primaries_accept_a_link_each() {
    let old = database().await;
    let on_the_old = owner_of(&old).await;
    let new = old.lagging_standby();
    new.promote();
    let on_the_new = owner_of(&new).await;
    let link = on_the_old.use_a_link("1").await;
    assert_eq!(on_the_new.reason(&link).await, SIGNED_ON);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_function_that_never_commits_gets_one_yes_at_most() {
    let database = database().await;
    owner_of(&database).await;
    let url = database.url_for("app");
    let store = SharedReplayStore::postgres(move |sql, argument| {
        let url = url.clone();
        async move {
            let (client, connection) = tokio_postgres::connect(&url, NoTls).await?;
            tokio::spawn(connection);
            client.batch_execute("BEGIN").await?;
            client.query_one(sql, &[&argument]).await?.try_get(0)
        }
    });
    let link = sign_on("1", 50);
    assert!(store.redeem(link.clone()).await.is_ok());
    for _ in 0..5 {
        assert!(store.redeem(link.clone()).await.is_err());
    }
    let error = store.tend().await.unwrap_err();
    assert!(error.to_string().contains("commits"), "{error}");
}
