//! The manual's blocks are the ones that the other tests run.

use bankmobile_sso::SharedReplayStore;
use server_tests::links::reason;
use test_servers::database::{Database, count};

use crate::{
    open::open,
    support::{
        FORGOT, SIGNED_ON,
        server::{Server, on_both_servers},
        sign_on,
        traffic::new_link,
    },
};

const RECIPES: &str = include_str!("../../../../docs/recipes.md");

fn blocks(page: &'static str, language: &str) -> Vec<&'static str> {
    let blocks = page.split("```");
    blocks.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

/// It ends with the role `sso_store`.
pub fn migration() -> Vec<&'static str> {
    blocks(RECIPES, "sql")
}

#[test]
fn the_one_line_is_from_a_doctest_of_the_crates_own_page() {
    let doctest = blocks(include_str!("../../../README.md"), "rust,no_run")[0];
    let readme = include_str!("../../../../README.md");
    for page in [readme, include_str!("../../../../docs/verifier.md")] {
        let [line] = blocks(page, "rust,ignore")[..] else { panic!("{page}") };
        assert!(line.contains("::open(") && doctest.contains(line), "{line}");
    }
}

#[test]
fn the_manual_has_this_recipe_and_it_is_short() {
    let recipe = include_str!("../../src/recipe.rs");
    assert_eq!(blocks(RECIPES, "rust,ignore"), [recipe]);
    assert!(recipe.lines().count() <= 60);
}

#[test]
fn the_migration_has_the_librarys_schema() {
    assert!(migration().concat().contains(SharedReplayStore::POSTGRES_SCHEMA));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_migration_gives_a_working_store_in_a_schema_of_its_own() {
    let database = Database::create();
    database.execute(&migration()).await;
    let (store, link) = (open(&database.url_for("sso_store")).await, new_link());
    assert_eq!(reason(&store, &link).await, SIGNED_ON);
    assert_eq!(count(&database.connect().await, "sso.used_links").await, 1);
    database.execute(&["TRUNCATE sso.used_links"]).await;
    assert_eq!(reason(&store, &link).await, FORGOT);
}

on_both_servers! {
    "needs PostgreSQL and Redis":
    a_new_store_answers_store_forgot_for_a_link_of_a_minute_ago,
}

async fn a_new_store_answers_store_forgot_for_a_link_of_a_minute_ago(server: Server) {
    let store = open(&server.url()).await;
    assert_eq!(reason(&store, &sign_on("1", -60)).await, FORGOT);
}
