//! Several hosts in one URL.

use std::time::Duration;

use test_servers::{database::Database, proxy::Proxy};

use super::open;
use crate::support::{
    database,
    traffic::{Traffic, assert_many_sign_on},
};

fn url_of(ports: &[u16]) -> String {
    let hosts: Vec<_> = ports.iter().map(|port| format!("127.0.0.1:{port}")).collect();
    format!("postgres://app@{}/postgres", hosts.join(","))
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_frozen_primary_does_not_keep_links_from_its_successor() {
    let primary = database().await;
    let standby = primary.lagging_standby();
    let store = open(&url_of(&[primary.port, standby.port])).await;
    let traffic = Traffic::start(&store, 20);
    primary.freeze();
    standby.promote();
    traffic.assert_works_within(8).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn it_opens_past_two_frozen_hosts_and_then_starts_with_the_one_that_worked() {
    let (frozen, good) = ([(); 2].map(|()| Database::on_loopback()), database().await);
    frozen.iter().for_each(Database::freeze);
    let address = Proxy::to(good.port);
    let store = open(&url_of(&[frozen[0].port, frozen[1].port, address.port])).await;
    // Force a reconnection. It must start with the last host that worked, because the two
    // frozen hosts would take longer than a caller waits.
    address.close_at_the_next_request();
    assert_many_sign_on(&store).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn if_none_works_each_has_its_cause() {
    let primary = database().await;
    let (standby, slow) = (primary.lagging_standby(), Proxy::to(primary.port));
    slow.delay_handshakes(Duration::from_secs(5));
    let error = bankmobile_sso_connect::open(&url_of(&[slow.port, standby.port])).await;
    let text = error.unwrap_err().to_string();
    let causes = "host 1: cannot reach PostgreSQL: the server did not answer in time; host 2: PostgreSQL is a standby";
    assert!(text.contains(causes), "{text}");
}
