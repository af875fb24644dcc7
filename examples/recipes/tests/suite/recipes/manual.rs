//! The page's blocks are the ones that the other tests run.

use bankmobile_sso::SharedReplayStore;
use test_servers::database::{Database, count};

use crate::plain::Instance;

fn blocks(language: &str) -> Vec<&'static str> {
    let blocks = include_str!("../../../../../docs/recipes.md").split("```");
    blocks.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

#[test]
fn the_manual_has_these_recipes() {
    let mut blocks = blocks("rust,ignore");
    let for_an_old_pooler = blocks.pop().unwrap();
    let deadpool = include_str!("../../../src/on_deadpool.rs");
    let recipes = [
        include_str!("../../../src/store_glue.rs"),
        include_str!("../../../src/on_sqlx.rs"),
        deadpool,
        include_str!("../../../src/on_diesel.rs"),
        include_str!("../../../src/on_redis.rs"),
        include_str!("../../../src/blocking.rs"),
    ];
    assert_eq!(blocks, recipes);

    let line = deadpool.lines().find(|line| line.contains("prepare_cached")).unwrap();
    let changed = deadpool.replace(line.trim(), for_an_old_pooler.trim());
    assert_eq!(changed, include_str!("on_an_old_pooler.rs"));
}

#[test]
fn the_manual_has_the_migration() {
    assert_eq!(blocks("sql")[1], SharedReplayStore::POSTGRES_SCHEMA);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_manuals_sql_gives_a_working_store_in_a_schema_of_its_own() {
    let database = Database::create();
    database.execute(&blocks("sql")).await;
    let instance = Instance::ready(&database.url_for("sso_store")).await;
    let used = instance.use_a_link("1").await;
    assert_eq!(count(&database.connect().await, "sso.used_links").await, 1);
    database.execute(&["TRUNCATE sso.used_links"]).await;
    instance.assert_survives_the_loss(&used).await;
}
