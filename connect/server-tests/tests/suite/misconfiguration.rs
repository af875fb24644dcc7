//! `tend` and case 7 both name what is wrong with a misconfigured server.

use bankmobile_sso::SharedReplayStore;
use server_tests::plain::Instance;
use test_servers::{redis::Redis, wait_until};

use crate::support::{
    CASE_7, GRANT, SIGNED_ON, USED, database, database_that_is_serializable, sign_on,
};

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_misconfiguration_is_named() {
    let database = database().await;
    for (change, words) in [
        ("DROP TABLE used_links", "docs/migration.md"),
        ("DROP TABLE used_links_marker", "docs/migration.md"),
        ("ALTER TABLE used_links DROP keep_until", "lacks a column"),
        ("ALTER TABLE used_links DROP CONSTRAINT used_links_pkey", "no unique key"),
        // With this unique key, instances with different lifetimes could each add a row
        // for the same link.
        (
            "ALTER TABLE used_links DROP CONSTRAINT used_links_pkey,
             ADD UNIQUE (replay_key, keep_until)",
            "no unique key",
        ),
        (
            "ALTER TABLE used_links RENAME TO behind;
             CREATE VIEW used_links AS TABLE behind; GRANT ALL ON used_links TO app",
            "not a table",
        ),
        ("REVOKE INSERT ON used_links FROM app", "ON used_links to it"),
        ("REVOKE SELECT ON used_links_marker FROM app", "marker to it"),
        ("REVOKE INSERT ON used_links_marker FROM app", "marker to it"),
        ("REVOKE DELETE ON used_links_marker FROM app", "marker to it"),
        ("ALTER TABLE used_links_marker SET LOGGED", "SET UNLOGGED"),
        ("ALTER TABLE used_links ENABLE ROW LEVEL SECURITY", "row-level"),
        (
            "ALTER TABLE used_links ENABLE ROW LEVEL SECURITY;
             CREATE POLICY another_role ON used_links TO demo USING (true)",
            "row-level",
        ),
        ("ALTER TABLE used_links_marker ENABLE ROW LEVEL SECURITY", "row-level"),
        (
            "ALTER TABLE used_links_marker ENABLE ROW LEVEL SECURITY;
             CREATE POLICY blind ON used_links_marker FOR INSERT WITH CHECK (true)",
            "row-level",
        ),
    ] {
        let afresh = "DROP SCHEMA public CASCADE; CREATE SCHEMA public;
            GRANT USAGE ON SCHEMA public TO app";
        database.execute(&[afresh, SharedReplayStore::POSTGRES_SCHEMA, GRANT]).await;
        let instance = Instance::new(&database.url_for("app"));
        instance.store.tend().await.unwrap();
        database.execute(&[change]).await;
        instance.assert_fails_with(words).await;
    }
    Instance::new(&database.url_for("nobody"))
        .assert_fails_with("accepts the connection")
        .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_at_a_stricter_isolation_level_works_until_a_race_is_lost() {
    let database = database_that_is_serializable().await;
    let (instance, link) =
        (Instance::ready(&database.url_for("app")).await, sign_on("1", 0));
    let redeem = || instance.store.redeem(link.clone());
    let ((Ok(_), Err(error)) | (Err(error), Ok(_))) = tokio::join!(redeem(), redeem())
    else {
        panic!("exactly one should sign on");
    };
    assert_eq!(error.reason(), CASE_7);
    assert!(error.to_string().contains("use READ COMMITTED"), "{error}");
    assert_eq!(instance.reason(&link).await, USED);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_with_row_level_security_that_admits_the_role_works() {
    let database = database().await;
    let policies = "ALTER TABLE used_links ENABLE ROW LEVEL SECURITY;
        ALTER TABLE used_links_marker ENABLE ROW LEVEL SECURITY;
        CREATE POLICY ours ON used_links TO app USING (true);
        CREATE POLICY all_roles ON used_links_marker USING (true)";
    database.execute(&[policies]).await;
    let instance = Instance::ready(&database.url_for("app")).await;
    let used = instance.use_a_link("1").await;
    assert_eq!(instance.reason(&used).await, USED);
    database
        .execute(&["ALTER POLICY ours ON used_links TO PUBLIC; TRUNCATE used_links"])
        .await;
    instance.assert_survives_data_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_that_stores_another_row_than_it_was_given_is_case_7() {
    let database = database().await;
    database.execute(&["ALTER TABLE used_links ALTER keep_until TYPE date"]).await;
    let instance = Instance::ready(&database.url_for("app")).await;
    let error = instance.store.redeem(sign_on("1", 0)).await.unwrap_err();
    assert!(error.to_string().contains("as it was given"), "{error}");
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_misconfiguration_is_named() {
    for (change, words) in [
        ("CONFIG SET maxmemory-policy volatile-lru", "volatile-lru"),
        ("CONFIG SET maxmemory 1", "out of memory (OOM)"),
        ("CONFIG SET min-replicas-to-write 1", "NOREPLICAS"),
        ("ACL SETUSER default -info", "+info"),
        ("ACL SETUSER default -eval", "allows EVAL"),
        ("ACL SETUSER default -get", "GET or SET"),
        ("ACL SETUSER default -set", "GET or SET"),
        ("ACL SETUSER default resetkeys ~bankmobile-sso:used:*", "GET or SET"),
    ] {
        let redis = Redis::with(&[]);
        let instance = Instance::new(&redis.url());
        instance.store.tend().await.unwrap();
        redis.run::<()>(&change.split(' ').collect::<Vec<_>>());
        instance.assert_fails_with(words).await;
    }
    let renamed = Redis::with(&["--rename-command", "SET", ""]);
    Instance::new(&renamed.url()).assert_fails_with("GET or SET").await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_cannot_save_is_named() {
    let redis = Redis::with(&["--save", "3600", "1"]);
    let instance = Instance::ready(&redis.url()).await;
    let [_, folder]: [String; 2] = redis.run(&["CONFIG", "GET", "dir"]);
    std::fs::remove_dir_all(folder).unwrap();
    redis.run::<()>(&["BGSAVE"]);
    let has_failed =
        async || redis.run::<String>(&["INFO"]).contains("bgsave_status:err");
    wait_until("the save has failed", has_failed).await;
    instance.assert_fails_with("MISCONF").await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_cluster_that_gains_a_shard_is_case_7_for_that_shards_keys() {
    let first = Redis::shard("0", "16383");
    let second = Redis::with(&["--cluster-enabled", "yes"]);
    first.run::<()>(&["CLUSTER", "MEET", "127.0.0.1", &second.port.to_string()]);
    for node in [&first, &second] {
        node.wait_for_the_cluster().await;
    }
    let (instance, link) = (Instance::ready(&first.url()).await, sign_on("1", 0));
    let key = format!("bankmobile-sso:used:{}", link.replay_key().as_str());
    let slot = first.run::<u16>(&["CLUSTER", "KEYSLOT", &key]).to_string();
    let give_the_slot_to = |owner: &Redis| {
        let id: String = owner.run(&["CLUSTER", "MYID"]);
        first.run::<()>(&["CLUSTER", "SETSLOT", &slot, "NODE", &id]);
    };

    give_the_slot_to(&second);
    let error = instance.store.redeem(link.clone()).await.unwrap_err();
    assert_eq!(error.reason(), CASE_7);
    assert!(error.to_string().contains("several shards"), "{error}");
    give_the_slot_to(&first);
    assert_eq!(instance.reason(&link).await, SIGNED_ON);
}
