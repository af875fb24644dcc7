//! Restores and other servers, which bring back a whole marker.

use std::time::Duration;

use bankmobile_sso::chrono::{TimeDelta, Utc};
use server_tests::plain::Instance;
use test_servers::proxy::Proxy;
use tokio::time::sleep;

use crate::support::{
    FORGOT, SIGNED_ON, database,
    server::{Server, on_both_servers},
    sign_on, sign_on_lasting,
};

on_both_servers! {
    "needs PostgreSQL and Redis":
    a_loss_after_a_harmless_event_revives_no_link_that_was_dated_ahead,
    gap_a_link_works_again_on_a_new_instance_after_a_return_to_an_earlier_server,
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_cold_backup_revives_no_link_though_a_later_record_has_expired() {
    let database = database().await;
    let url = database.url_for("app");
    Instance::ready(&url).await;
    let two_hours_ago = "UPDATE used_links_marker
        SET since = since - interval '2 hours', written_by = txid_current()";
    database.execute(&[two_hours_ago]).await;

    let (instance, now) = (Instance::new(&url), Utc::now());
    let [kept, lost] =
        ["1", "2"].map(|student_id| sign_on_lasting(3600, student_id, now));
    assert_eq!(instance.reason(&kept).await, SIGNED_ON);
    database.take_a_cold_backup();
    assert_eq!(instance.reason(&lost).await, SIGNED_ON);
    let nearly_over = sign_on_lasting(3600, "3", Utc::now() - TimeDelta::seconds(3598));
    assert_eq!(instance.reason(&nearly_over).await, SIGNED_ON);
    sleep(Duration::from_secs(3)).await;

    database.restore_the_backup();
    instance.store.tend().await.unwrap();
    assert_eq!(instance.reason(&lost).await, FORGOT);
}

async fn a_loss_after_a_harmless_event_revives_no_link_that_was_dated_ahead(
    server: Server,
) {
    let (instance, link) = (Instance::ready(&server.url()).await, sign_on("1", 5));
    assert_eq!(instance.reason(&link).await, SIGNED_ON);
    let before = instance.store.tend().await.unwrap();
    server.spoil_only_the_marker().await;
    let after = instance.store.tend().await.unwrap();
    assert!(before < after && after <= link.replay_key().issued_at());

    sleep(Duration::from_secs(6)).await;
    server.delete_all_after(async {}).await;
    instance.store.tend().await.unwrap();
    assert_eq!(instance.reason(&link).await, FORGOT);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn gap_a_link_works_again_after_a_cold_backup_until_an_instance_that_ran_has_tended()
 {
    let database = database().await;
    let url = database.url_for("app");
    let running = Instance::ready(&url).await;
    database.take_a_cold_backup();
    database.crash_and_restart();
    running.tend_and_wait().await;
    let stopped = Instance::new(&url);
    let [one, another] = [stopped.use_a_link("1").await, stopped.use_a_link("2").await];
    drop(stopped);

    database.restore_the_backup();
    let new = Instance::new(&url);
    assert_eq!(new.reason(&one).await, SIGNED_ON);
    running.store.tend().await.unwrap();
    assert_eq!(new.reason(&another).await, FORGOT);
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

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn whatever_rewrites_the_table_counts_as_a_loss() {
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
