//! Data loss that can happen on both servers, and the gaps that the manual lists.

use futures_util::future::join_all;
use server_tests::plain::Instance;

use crate::support::{
    FORGOT, SIGNED_ON, USED,
    server::{Server, on_both_servers},
    sign_on,
};

on_both_servers! {
    "needs PostgreSQL and Redis":
    a_healthy_store_takes_one_request_and_a_new_instance_refuses_nothing,
    one_of_many_racing_requests_signs_on,
    a_flush_revives_no_link,
    a_flush_while_no_instance_runs_revives_no_link,
    tend_notices_data_loss_before_the_next_student_comes,
    a_delete_revives_no_link_on_any_instance,
    a_delete_under_traffic_revives_no_link,
    data_loss_of_the_newest_record_revives_no_link,
    another_server_with_a_marker_of_its_own_revives_no_link,
    the_links_of_a_fast_school_are_written_again_at_their_instances_next_maintenance_pass,
    thousands_of_held_links_are_written_again_in_a_few_requests,
    gap_the_link_of_a_fast_school_works_again_if_its_instance_has_stopped,
    gap_a_link_between_the_watched_ones_works_again,
    gap_a_link_that_is_deleted_while_no_instance_runs_works_again,
}

async fn a_healthy_store_takes_one_request_and_a_new_instance_refuses_nothing(
    server: Server,
) {
    let first = Instance::ready(&server.url()).await;
    let (used, made_before) = (first.use_a_link("1").await, sign_on("2", 0));
    let second = Instance::new(&server.url());
    assert_eq!(second.reason(&made_before).await, SIGNED_ON);
    assert_eq!(second.reason(&used).await, USED);
    second.assert_signs_on("3").await;
    assert_eq!(second.requests(), 3);
}

async fn one_of_many_racing_requests_signs_on(server: Server) {
    let url = server.url();
    let instances = [Instance::ready(&url).await, Instance::new(&url)];
    let link = sign_on("1", 0);
    let mut reasons = join_all((0..50).map(|n| instances[n % 2].reason(&link))).await;
    reasons.retain(|reason| *reason != USED);
    assert_eq!(reasons, [SIGNED_ON]);
}

async fn a_flush_revives_no_link(server: Server) {
    let instance = Instance::ready(&server.url()).await;
    let used = instance.use_a_link("1").await;
    server.flush().await;
    instance.assert_survives_data_loss(&used).await;
}

async fn a_flush_while_no_instance_runs_revives_no_link(server: Server) {
    let used = Instance::ready(&server.url()).await.use_a_link("1").await;
    server.flush().await;
    Instance::new(&server.url()).assert_survives_data_loss(&used).await;
}

async fn tend_notices_data_loss_before_the_next_student_comes(server: Server) {
    let instance = Instance::ready(&server.url()).await;
    server.flush().await;
    instance.tend_and_wait().await;
    instance.assert_signs_on("1").await;
}

async fn a_delete_revives_no_link_on_any_instance(server: Server) {
    let url = server.url();
    let (busy, idle) = (Instance::ready(&url).await, Instance::ready(&url).await);
    let used = busy.use_a_link("1").await;
    server.delete_all_after(async {}).await;
    busy.assert_survives_data_loss(&used).await;
    assert_eq!(idle.reason(&used).await, FORGOT);
}

async fn a_delete_under_traffic_revives_no_link(server: Server) {
    let url = server.url();
    let (first, second) = (Instance::ready(&url).await, Instance::ready(&url).await);
    let used = first.use_a_link("1").await;
    second.assert_signs_on("2").await;
    let traffic = async {
        first.assert_signs_on("3").await;
        second.assert_signs_on("4").await;
    };
    server.delete_all_after(traffic).await;
    second.assert_survives_data_loss(&used).await;
    assert_eq!(first.reason(&used).await, FORGOT);
}

async fn data_loss_of_the_newest_record_revives_no_link(server: Server) {
    let instance = Instance::ready(&server.url()).await;
    instance.assert_signs_on("1").await;
    let newest = instance.use_a_link("2").await;
    server.delete(&newest).await;
    instance.assert_survives_data_loss(&newest).await;
}

async fn another_server_with_a_marker_of_its_own_revives_no_link(server: Server) {
    let other = server.another().await;
    Instance::ready(&other.url()).await;
    let address = test_servers::proxy::Proxy::to(server.port());
    let instance = Instance::ready(&server.url_through(&address)).await;
    let used = instance.use_a_link("1").await;
    address.switch_to(other.port());
    drop(server);
    instance.assert_survives_data_loss(&used).await;
    assert_eq!(Instance::new(&other.url()).reason(&used).await, FORGOT);
}

async fn the_links_of_a_fast_school_are_written_again_at_their_instances_next_maintenance_pass(
    server: Server,
) {
    let (instance, other) =
        (Instance::ready(&server.url()).await, Instance::new(&server.url()));
    let links = ["1", "2", "3"].map(|student_id| sign_on(student_id, 8));
    for link in &links {
        assert_eq!(instance.reason(link).await, SIGNED_ON);
    }
    // Either instance may be the one that notices.
    for first_to_tend in [&instance, &other] {
        server.flush().await;
        first_to_tend.tend_and_wait().await;
        instance.store.tend().await.unwrap();
        for link in &links {
            assert_eq!(other.reason(link).await, USED);
        }
    }
    assert_eq!(other.reason(&sign_on("4", 8)).await, SIGNED_ON);
}

async fn thousands_of_held_links_are_written_again_in_a_few_requests(server: Server) {
    let (instance, other) =
        (Instance::ready(&server.url()).await, Instance::new(&server.url()));
    let links: Vec<_> =
        (0..2000).map(|n| sign_on(&format!("'\\,\"{{é {n}"), 58)).collect();
    for some in links.chunks(20) {
        let reasons = join_all(some.iter().map(|link| instance.reason(link))).await;
        assert_eq!(reasons, [SIGNED_ON; 20]);
    }
    // One record already exists, because a replay has written it again.
    server.flush().await;
    assert_eq!(other.reason(&links[1990]).await, FORGOT);

    let before = instance.requests();
    instance.store.tend().await.unwrap();
    assert!(instance.requests() - before < 20);
    for some in links.chunks(20) {
        let reasons = join_all(some.iter().map(|link| other.reason(link))).await;
        assert_eq!(reasons, [USED; 20]);
    }
}

async fn gap_the_link_of_a_fast_school_works_again_if_its_instance_has_stopped(
    server: Server,
) {
    let link = sign_on("1", 30);
    assert_eq!(Instance::ready(&server.url()).await.reason(&link).await, SIGNED_ON);
    server.flush().await;
    assert_eq!(Instance::ready(&server.url()).await.reason(&link).await, SIGNED_ON);
}

async fn gap_a_link_between_the_watched_ones_works_again(server: Server) {
    let instance = Instance::ready(&server.url()).await;
    instance.assert_signs_on("1").await;
    let between = instance.use_a_link("2").await;
    instance.assert_signs_on("3").await;
    server.delete(&between).await;
    assert_eq!(instance.reason(&between).await, SIGNED_ON);
}

async fn gap_a_link_that_is_deleted_while_no_instance_runs_works_again(server: Server) {
    let used = Instance::ready(&server.url()).await.use_a_link("1").await;
    server.delete(&used).await;
    assert_eq!(Instance::new(&server.url()).reason(&used).await, SIGNED_ON);
}
