//! Runs the manual's own code blocks and instructions, to check that they work.

use bankmobile_sso::SharedReplayStore;
use server_tests::links::reason;
use test_servers::{
    database::{Database, count},
    redis::Redis,
};

use crate::{
    open::open,
    support::{
        FORGOT, SIGNED_ON,
        server::{Server, on_both_servers},
        sign_on,
        traffic::new_link,
    },
};

const MIGRATION: &str = include_str!("../../../../docs/migration.md");

fn blocks(page: &'static str, language: &str) -> Vec<&'static str> {
    let blocks = page.split("```");
    blocks.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

/// Returns the migration's SQL blocks. The first creates the tables, and the second
/// creates the role `sso_store`.
pub fn migration() -> Vec<&'static str> {
    blocks(MIGRATION, "sql")
}

/// The library's own doctests cannot use `bankmobile-sso-connect`, so its README must
/// repeat the manual's blocks that do.
#[test]
fn each_block_that_the_library_cannot_compile_is_in_a_doctest_of_the_second_crate() {
    let doctests = blocks(include_str!("../../../README.md"), "rust,no_run").concat();
    let ignored = blocks(include_str!("../../../../docs/verifier.md"), "rust,ignore");
    assert!(!ignored.is_empty());
    for block in ignored {
        assert!(doctests.contains(block), "{block}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_migration_makes_the_librarys_tables_however_often_and_in_whatever_pieces_it_is_run()
 {
    let database = Database::create();
    for block in migration() {
        for paragraph in block.split("\n\n").chain([block]) {
            database.execute(&[paragraph]).await;
        }
    }
    let client = database.connect().await;
    assert_eq!(count(&client, "pg_tables WHERE schemaname = 'public'").await, 0);

    database.execute(&[SharedReplayStore::POSTGRES_SCHEMA]).await;
    let shape = "SELECT array_agg(concat_ws(' ', relname, relpersistence, attname, atttypid, attnotnull)
            ORDER BY relname, attnum)
        FROM pg_class JOIN pg_attribute ON attrelid = oid WHERE relnamespace::regnamespace::text = $1";
    let shape_of = async |schema: &str| -> Vec<String> {
        client.query_one(shape, &[&schema]).await.unwrap().get(0)
    };
    assert_eq!(shape_of("sso").await, shape_of("public").await);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_migration_creates_a_working_store_in_a_schema_of_its_own() {
    let database = Database::create();
    database.execute(&migration()).await;
    let (store, link) = (open(&database.url_for("sso_store")).await, new_link());
    assert_eq!(reason(&store, &link).await, SIGNED_ON);
    assert_eq!(count(&database.connect().await, "sso.used_links").await, 1);
    database.execute(&["TRUNCATE sso.used_links"]).await;
    assert_eq!(reason(&store, &link).await, FORGOT);
}

#[tokio::test]
#[ignore = "needs PostgreSQL and psql"]
async fn an_owner_who_may_not_make_roles_can_use_its_own_or_one_that_exists() {
    let database = Database::create();
    let create_owner = "CREATE ROLE owner LOGIN; ALTER DATABASE postgres OWNER TO owner;
        REVOKE CONNECT ON DATABASE postgres FROM PUBLIC";
    database.execute(&[create_owner]).await;
    let [tables, role] = migration()[..] else { panic!("{MIGRATION}") };
    let (_, option) = blocks(MIGRATION, "text")[0].split_once('?').unwrap();
    let run_and_connect = async |block, user| {
        database.run("psql", &["-X1", "-c", block, &database.url_for("owner")]);
        let store = open(&format!("{}?{option}", database.url_for(user))).await;
        assert_eq!(reason(&store, &new_link()).await, SIGNED_ON);
    };
    run_and_connect(tables, "owner").await;
    database.execute(&["CREATE ROLE sso_store LOGIN"]).await;
    run_and_connect(role, "sso_store").await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn a_redis_user_with_only_the_manuals_commands_is_denied_nothing() {
    let redis = Redis::with(&[]);
    let user = "ACL SETUSER app on >secret ~bankmobile-sso:* +set +get +eval +info";
    redis.run::<()>(&user.split(' ').collect::<Vec<_>>());
    // Redis before 7.2 has no `CLIENT SETINFO`, so it counts an error and logs no denial.
    // The test's own connection causes such errors too, so it is opened before the reset.
    let mut admin = redis::Client::open(redis.url()).unwrap().get_connection().unwrap();
    redis::cmd("CONFIG").arg("RESETSTAT").exec(&mut admin).unwrap();

    let store = open(&redis.url().replace("//", "//app:secret@")).await;
    assert_eq!(reason(&store, &new_link()).await, SIGNED_ON);
    let denials: Vec<redis::Value> =
        redis::cmd("ACL").arg("LOG").query(&mut admin).unwrap();
    assert_eq!(denials, []);
    let errors: String = redis::cmd("INFO").arg("errorstats").query(&mut admin).unwrap();
    assert!(!errors.contains("errorstat_"), "{errors}");
}

on_both_servers! {
    "needs PostgreSQL and Redis":
    a_new_store_answers_store_forgot_for_a_link_of_a_minute_ago,
}

async fn a_new_store_answers_store_forgot_for_a_link_of_a_minute_ago(server: Server) {
    let store = open(&server.url()).await;
    assert_eq!(reason(&store, &sign_on("1", -60)).await, FORGOT);
}
