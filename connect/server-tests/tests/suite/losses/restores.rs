//! Restores, and switches to another server. Both can bring back a marker that looks
//! valid.

use std::time::Duration;

use server_tests::plain::Instance;
use test_servers::proxy::Proxy;
use tokio::time::sleep;

use crate::support::{
    FORGOT, SIGNED_ON, database,
    server::{Server, on_both_servers},
    sign_on,
};

on_both_servers! {
    "needs PostgreSQL and Redis":
    data_loss_after_a_harmless_event_revives_no_link_that_was_dated_ahead,
    gap_a_link_works_again_on_a_new_instance_after_a_return_to_an_earlier_server,
    the_manuals_way_to_declare_data_loss_closes_that_gap,
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_restore_of_the_files_revives_no_link_though_every_instance_is_new() {
    for change in [
        "",
        // The marker as an earlier release writes it.
        "UPDATE used_links_marker SET written_by = txid_current()",
        // A marker dated in the server's future, as when the server's clock is slow or
        // has been set back.
        "UPDATE used_links_marker SET since = since + interval '1 hour',
            written_by = written_by - written_by % 4294967296 + txid_current()",
    ] {
        let database = database().await;
        let url = database.url_for("app");
        Instance::ready(&url).await;
        database.execute(&[change]).await;
        database.take_a_cold_backup();
        let (idle, used) = (
            Instance::ready(&url).await,
            Instance::ready(&url).await.use_a_link("1").await,
        );
        database.restore_the_backup();
        idle.assert_survives_data_loss(&used).await;
        database.take_a_cold_backup();
        let used = Instance::ready(&url).await.use_a_link("2").await;
        database.restore_the_backup();
        Instance::new(&url).assert_survives_data_loss(&used).await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and faketime"]
async fn a_restore_revives_no_link_on_a_server_whose_clock_is_slow() {
    let mut database = database().await;
    database.stop();
    database.clock = Some("-100");
    database.start();
    let url = database.url_for("app");
    Instance::ready(&url).await;
    database.take_a_cold_backup();
    let used = Instance::ready(&url).await.use_a_link("1").await;
    database.restore_the_backup();
    Instance::new(&url).assert_survives_data_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_marker_of_an_earlier_release_counts_if_it_is_dated_after_the_servers_start() {
    let database = database().await;
    let url = database.url_for("app");
    Instance::ready(&url).await;
    let (made_before, as_it_wrote) =
        (sign_on("1", 0), "UPDATE used_links_marker SET written_by = txid_current()");
    database.execute(&[as_it_wrote]).await;
    assert_eq!(Instance::new(&url).reason(&made_before).await, SIGNED_ON);
}

async fn data_loss_after_a_harmless_event_revives_no_link_that_was_dated_ahead(
    server: Server,
) {
    let (instance, link) = (Instance::ready(&server.url()).await, sign_on("1", 5));
    assert_eq!(instance.reason(&link).await, SIGNED_ON);
    let before = instance.store.tend().await.unwrap();
    server.invalidate_marker().await;
    let after = instance.store.tend().await.unwrap();
    assert!(before < after && after <= link.replay_key().issued_at());

    sleep(Duration::from_secs(6)).await;
    server.delete_all_after(async {}).await;
    instance.store.tend().await.unwrap();
    assert_eq!(instance.reason(&link).await, FORGOT);
}

async fn gap_a_link_works_again_on_a_new_instance_after_a_return_to_an_earlier_server(
    earlier: Server,
) {
    let (later, address) = (earlier.another().await, Proxy::to(earlier.port()));
    let url = earlier.url_through(&address);
    Instance::ready(&url).await;
    address.switch_to(later.port());
    let used = Instance::ready(&url).await.use_a_link("1").await;
    address.switch_to(earlier.port());
    assert_eq!(Instance::new(&url).reason(&used).await, SIGNED_ON);
}

async fn the_manuals_way_to_declare_data_loss_closes_that_gap(earlier: Server) {
    let later = earlier.another().await;
    Instance::ready(&earlier.url()).await;
    let used = Instance::ready(&later.url()).await.use_a_link("1").await;
    let manual = include_str!("../../../../../docs/operations.md");
    let command = |start| manual.split('`').find(|code| code.starts_with(start)).unwrap();
    match &earlier {
        Server::Postgres(_) => {
            earlier.execute(&command("DELETE FROM").replace("sso.", "")).await
        }
        Server::Redis(redis) => {
            redis.run(&command("DEL ").split(' ').collect::<Vec<_>>())
        }
    }
    Instance::new(&earlier.url()).assert_survives_data_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn whatever_rewrites_the_table_counts_as_data_loss() {
    let database = database().await;
    let in_place = "SET allow_in_place_tablespaces = on";
    database.execute(&[in_place, "CREATE TABLESPACE other LOCATION ''"]).await;
    let instance = Instance::ready(&database.url_for("app")).await;
    for (statement, reason) in [
        ("VACUUM ANALYZE used_links", SIGNED_ON),
        ("REINDEX TABLE used_links", SIGNED_ON),
        ("VACUUM FULL used_links", FORGOT),
        ("CLUSTER used_links USING used_links_pkey", FORGOT),
        ("ALTER TABLE used_links SET TABLESPACE other", FORGOT),
    ] {
        let made_before = sign_on(statement, 0);
        database.execute(&[statement]).await;
        instance.tend_and_wait().await;
        assert_eq!(instance.reason(&made_before).await, reason, "{statement}");
    }
}
