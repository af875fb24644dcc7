//! Data loss that can happen only on Redis.

use bankmobile_sso::Admitted;
use server_tests::plain::Instance;
use test_servers::{proxy::Proxy, redis::Redis, wait_until};

use crate::support::{FORGOT, SIGNED_ON, sign_on};

const MARKER: &str = "bankmobile-sso:remembers-since";

async fn with_a_used_link(settings: &[&str]) -> (Redis, Instance, Admitted) {
    let redis = Redis::with(settings);
    let instance = Instance::ready(&redis.url()).await;
    let used = instance.use_a_link("1").await;
    (redis, instance, used)
}

/// Makes Redis evict every record. It stays out of memory until `stop_evicting`.
fn evict_every_record(redis: &Redis) {
    redis.set("maxmemory-policy", "volatile-lru");
    redis.set("maxmemory", "1");
    assert_eq!(redis.run::<Vec<String>>(&["KEYS", "*"]), [MARKER]);
}

fn stop_evicting(redis: &Redis) {
    redis.set("maxmemory", "0");
    redis.set("maxmemory-policy", "noeviction");
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn a_restart_with_less_than_it_had_revives_no_link() {
    // Three restarts: with no persistence, from an older snapshot, and with `appendonly`
    // newly set.
    for (has_snapshot, appendonly) in [(false, "no"), (true, "no"), (true, "yes")] {
        let mut redis = Redis::with(&["--save", ""]);
        let instance = Instance::ready(&redis.url()).await;
        if has_snapshot {
            redis.run::<()>(&["SAVE"]);
        }
        let used = instance.use_a_link("1").await;
        redis.add_settings(&["--appendonly", appendonly]);
        redis.restart();
        assert!(redis.run::<Vec<String>>(&["KEYS", "*:used:*"]).is_empty());
        Instance::new(&redis.url()).assert_survives_data_loss(&used).await;
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn a_failover_to_a_lagging_replica_revives_no_link() {
    let (primary, replica) = (Redis::with(&[]), Redis::with(&[]));
    let replication = Proxy::to(primary.port);
    replica.follow(replication.port).await;
    let instance = Instance::ready(&primary.url()).await;
    let has_the_marker = async || replica.run(&["EXISTS", MARKER]);
    wait_until("the replica has the marker", has_the_marker).await;

    replication.silence();
    let used = instance.use_a_link("1").await;
    replica.run::<()>(&["REPLICAOF", "NO", "ONE"]);
    assert_eq!(replica.run::<Vec<String>>(&["KEYS", "*"]), [MARKER]);
    Instance::new(&replica.url()).assert_survives_data_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn a_policy_that_may_evict_is_case_7_and_correcting_it_counts_as_data_loss() {
    let (redis, instance, used) = with_a_used_link(&[]).await;
    redis.set("maxmemory-policy", "allkeys-lru");
    instance.assert_fails_with("allkeys-lru").await;
    stop_evicting(&redis);
    Instance::new(&redis.url()).assert_survives_data_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn an_eviction_while_no_instance_runs_revives_no_link() {
    let (redis, _, used) = with_a_used_link(&[]).await;
    evict_every_record(&redis);
    stop_evicting(&redis);
    Instance::new(&redis.url()).assert_survives_data_loss(&used).await;
}

/// If the user may not call `DEL`, the script cannot invalidate the marker on a full
/// server, and the link works again. The manual says to declare data loss after such a
/// reset.
#[tokio::test]
#[ignore = "needs Redis"]
async fn an_eviction_that_was_seen_revives_no_link_though_its_count_is_reset() {
    for (permission, reason) in [("+del", FORGOT), ("-del", SIGNED_ON)] {
        let (redis, instance, used) = with_a_used_link(&[]).await;
        redis.run::<()>(&["ACL", "SETUSER", "default", permission]);
        evict_every_record(&redis);
        instance.assert_fails_with("volatile-lru").await;
        stop_evicting(&redis);
        redis.run::<()>(&["CONFIG", "RESETSTAT"]);
        assert_eq!(Instance::new(&redis.url()).reason(&used).await, reason);
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn a_writable_replica_is_case_7_and_its_promotion_is_data_loss() {
    let (redis, instance, used) = with_a_used_link(&["--replica-read-only", "no"]).await;
    let primary = Redis::with(&[]);
    redis.follow(primary.port).await;
    instance.assert_fails_with("is a replica").await;
    redis.run::<()>(&["REPLICAOF", "NO", "ONE"]);
    instance.assert_survives_data_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn a_flush_is_noticed_with_the_manuals_permissions_and_on_a_cluster_of_one_shard() {
    let (plain, cluster) = (Redis::with(&[]), Redis::shard("0", "16383"));
    cluster.wait_for_the_cluster().await;
    for redis in [plain, cluster] {
        let user = "ACL SETUSER app on >secret ~bankmobile-sso:* +set +get +eval +info";
        redis.run::<()>(&user.split(' ').collect::<Vec<_>>());
        let instance = Instance::ready(&redis.url().replace("//", "//app:secret@")).await;
        let used = instance.use_a_link("1").await;
        redis.run::<()>(&["FLUSHALL"]);
        instance.assert_survives_data_loss(&used).await;
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn a_restore_key_by_key_with_the_old_marker_revives_no_link() {
    let (redis, instance, used) = with_a_used_link(&[]).await;
    let marker: String = redis.run(&["GET", MARKER]);
    redis.run::<()>(&["FLUSHALL"]);
    redis.run::<()>(&["SET", MARKER, &marker]);
    instance.assert_survives_data_loss(&used).await;
    assert_eq!(Instance::new(&redis.url()).reason(&used).await, FORGOT);
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn its_first_replica_counts_as_data_loss_and_so_does_the_end_of_its_backlog() {
    let (redis, instance, used) = with_a_used_link(&["--repl-backlog-ttl", "1"]).await;
    let replica = Redis::with(&[]);
    replica.follow(redis.port).await;
    instance.assert_survives_data_loss(&used).await;

    let unused = sign_on("2", 0);
    drop(replica);
    let has_ended =
        async || redis.run::<String>(&["INFO"]).contains("repl_backlog_active:0");
    wait_until("the backlog has ended", has_ended).await;
    instance.assert_survives_data_loss(&unused).await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn two_primaries_accept_a_link_each() {
    let (old, new) = (Redis::with(&[]), Redis::with(&[]));
    new.follow(old.port).await;
    let on_the_old = Instance::ready(&old.url()).await;
    new.run::<()>(&["REPLICAOF", "NO", "ONE"]);
    let on_the_new = Instance::ready(&new.url()).await;
    let link = on_the_old.use_a_link("1").await;
    assert_eq!(on_the_new.reason(&link).await, SIGNED_ON);
}
