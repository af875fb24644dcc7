//! Connections that the network cut off must not use up the role's limit.

use std::time::Duration;

use test_servers::{
    database::count,
    network::{Partition, has_its_own_network},
    wait_until,
};

use super::open;
use crate::support::{
    database,
    traffic::{Traffic, assert_many_sign_on},
};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL, nftables, and root or sudo"]
async fn the_server_ends_them_by_itself_with_no_setting_on_the_role() {
    if !has_its_own_network() {
        return;
    }
    let database = database().await;
    database.execute(&["ALTER ROLE app CONNECTION LIMIT 8"]).await;
    let store =
        open(&format!("postgres://app@127.0.0.1:{}/postgres", database.port)).await;
    assert_many_sign_on(&store).await;
    let (client, ours) =
        (database.connect().await, "pg_stat_activity WHERE usename = 'app'");
    assert_eq!(count(&client, ours).await, 8);

    let (partition, traffic) = (Partition::at(database.port), Traffic::start(&store, 20));
    wait_until("none is left", async || count(&client, ours).await == 0).await;
    tokio::time::sleep(Duration::from_secs(1)).await;
    drop(partition);
    traffic.assert_works_within(7).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_request_that_is_refused_a_new_connection_waits_for_one_that_works() {
    let database = database().await;
    database.execute(&["ALTER ROLE app CONNECTION LIMIT 1"]).await;
    let store = open(&database.url_for("app")).await;
    for _ in 0..20 {
        assert_many_sign_on(&store).await;
    }
    let refusals = database.log().matches("too many connections").count();
    assert!((1..100).contains(&refusals), "{refusals}");
}
