//! The log reports changes of state and not each request, and shows no student ID at any
//! level.

use std::{
    io::{self, Write},
    thread,
    time::Duration,
};

use test_servers::{database::add_trigger, proxy::Proxy, wait_until};
use tokio::time::sleep;

use super::FAIL_AT_COMMIT;
use crate::support::{
    CASE_7, SIGNED_ON, database,
    server::{Server, on_both_servers},
    service::Service,
};

on_both_servers! {
    "needs PostgreSQL and Redis":
    an_outage_has_a_line_for_each_cause_and_one_for_the_recovery,
    data_loss_has_one_line,
    a_logger_that_panics_or_blocks_costs_no_link,
}

async fn an_outage_has_a_line_for_each_cause_and_one_for_the_recovery(server: Server) {
    let address = Proxy::to(server.port());
    address.delay_handshakes(Duration::from_millis(300));
    let mut service = Service::start(&server.url_through(&address));
    assert_eq!(service.reasons(40), [SIGNED_ON; 40]);
    let at_the_start = service.log().len();

    server.freeze();
    // Each round takes three seconds.
    for _ in 0..3 {
        assert_eq!(service.reasons(450), [CASE_7; 450]);
    }
    server.thaw();
    service.wait_for_the_log("recovered").await;
    drop(server);
    assert_eq!(service.reasons(40), [CASE_7; 40]);
    wait_until("it is logged", async || service.log().len() > at_the_start + 2).await;

    let log = &service.log()[at_the_start..];
    assert!(log.len() <= 6, "{log:#?}");
    assert!(log[0].starts_with("ERROR") && log[0].contains("did not answer in time"));
    assert!(log[1].starts_with("INFO") && log[1].contains("recovered"), "{log:#?}");
    assert!(log[2].starts_with("ERROR") && log[2] != log[0], "{log:#?}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_outage_that_maintenance_does_not_notice_lasts_until_a_link_works() {
    let database = database().await;
    let mut service = Service::start(&database.url_for("app"));
    let each_new_row = "BEFORE INSERT ON used_links FOR EACH ROW";
    add_trigger(&database.connect().await, each_new_row, "RAISE disk_full").await;
    assert_eq!(service.reasons(1), [CASE_7]);
    sleep(Duration::from_secs(4)).await;
    assert!(!service.whole_log().contains("recovered"), "{:#?}", service.log());

    database.execute(&["DROP TRIGGER hook ON used_links"]).await;
    assert_eq!(service.reasons(1), [SIGNED_ON]);
    service.wait_for_the_log("recovered").await;
}

async fn data_loss_has_one_line(server: Server) {
    let mut service = Service::start(&server.url());
    assert_eq!(service.reasons(1), [SIGNED_ON]);
    let at_the_start = service.log().len();
    server.flush().await;
    service.wait_for_the_log("it remembers from").await;
    sleep(Duration::from_millis(2500)).await;
    let log = &service.log()[at_the_start..];
    assert!(log.len() == 1 && log[0].starts_with("WARN"), "{log:#?}");
    assert!(!service.whole_log().contains("secret"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn what_postgres_quotes_of_a_row_is_left_out() {
    let database = database().await;
    let mut service = Service::start(&database.url_for("app"));
    let (client, notice) = (database.connect().await, "RAISE NOTICE '%', NEW.replay_key");
    add_trigger(&client, "BEFORE INSERT ON used_links FOR EACH ROW", notice).await;
    database.execute(&[FAIL_AT_COMMIT]).await;
    assert_eq!(service.reasons(1), [CASE_7]);
    service.wait_for_the_log("P0001").await;
    let log = service.whole_log();
    // The driver logs each statement's parameters.
    assert!(log.contains("with parameters"), "{log}");
    assert!(!log.contains("secret"), "{log}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_misconfiguration_is_logged_with_no_traffic() {
    let database = database().await;
    let service = Service::start(&database.url_for("app"));
    database.execute(&["DROP TABLE used_links_marker"]).await;
    service.wait_for_the_log("docs/migration.md").await;
    service.wait_for_the_log("42P01").await;
}

async fn a_logger_that_panics_or_blocks_costs_no_link(server: Server) {
    for (logger, blocks) in
        [("log", false), ("log", true), ("tracing", false), ("tracing", true)]
    {
        let (reader, mut writer) = io::pipe().unwrap();
        let mut service =
            Service::start_logging_to(writer.try_clone().unwrap(), logger, &server.url());
        // Fill the pipe. The logger then blocks if the reader is kept, and its writes
        // fail if the reader is dropped.
        thread::spawn(move || writer.write_all(&vec![b'\n'; 1 << 20]));
        let _reader = blocks.then_some(reader);
        server.flush().await;
        sleep(Duration::from_secs(3)).await;
        let reasons = tokio::task::spawn_blocking(move || service.reasons(3));
        let reasons = tokio::time::timeout(Duration::from_secs(10), reasons).await;
        assert_eq!(reasons.unwrap().unwrap(), [SIGNED_ON; 3], "{logger} {blocks}");
    }
}
