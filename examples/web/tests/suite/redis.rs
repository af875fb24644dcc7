//! Several instances on one Redis, and what happens when it fails.

use std::time::Duration;

use test_servers::redis::Redis;

use crate::support::app::{App, Server, link_dated_ahead, race};

const PASSWORD: &str = "hunter2hunter2";

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_lets_exactly_one_of_200_concurrent_posts_sign_on() {
    let redis = Redis::create();
    race(&[redis.start_app(), redis.start_app()]).await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_stopped_is_case_7_and_once_it_is_back_only_unused_links_work() {
    let mut redis = Redis::create();
    let app = redis.start_app();
    let [used, unused, another] = [0, 20, 40].map(link_dated_ahead);
    assert_eq!(app.present(&used).await.status(), 303);

    redis.stop();
    for _ in 0..3 {
        app.assert_case_7(&unused).await;
    }
    assert!(redis.start());
    app.wait_for_losses(1).await;
    assert_eq!(app.present(&unused).await.status(), 303);
    assert_eq!(app.present(&used).await.status(), 403);

    // A restart that no request saw costs no one a refusal.
    tokio::time::sleep(Duration::from_secs(1)).await;
    redis.restart();
    app.wait_for_losses(2).await;
    assert_eq!(app.present(&another).await.status(), 303);
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_hangs_is_case_7_and_can_use_the_link_up() {
    let redis = Redis::create();
    let (app, link) = (redis.start_app(), link_dated_ahead(0));
    redis.freeze();
    app.assert_case_7(&link).await;
    redis.thaw();
    assert_eq!(app.present(&link).await.status(), 403);
    assert_eq!(app.present(&link_dated_ahead(10)).await.status(), 303);
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_out_of_memory_is_case_7_and_forgets_nothing() {
    let redis = Redis::create();
    let app = redis.start_app();
    let used = app.use_a_link().await;

    redis.set("maxmemory", "1");
    app.assert_case_7(&link_dated_ahead(10)).await;
    assert!(app.log().contains("OOM") && !app.log().contains("12345678"));
    redis.set("maxmemory", "0");
    assert_eq!(app.present(&used).await.status(), 403);
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_evicts_is_refused_at_start_up() {
    let redis = Redis::create();
    for policy in [
        "allkeys-lru",
        "allkeys-random",
        "volatile-lfu",
        "volatile-ttl",
    ] {
        redis.set("maxmemory-policy", policy);
        let log = App::try_start(&[("REDIS_URL", &redis.url())])
            .err()
            .unwrap();
        assert!(log.contains(policy) && log.contains("noeviction"), "{log}");
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_denies_the_script_still_serves_and_gets_one_warning() {
    let denials: [&[&str]; 5] = [
        &[
            "--user",
            "default",
            "on",
            "nopass",
            "~*",
            "+@all",
            "-@scripting",
        ],
        &["--user", "default", "on", "nopass", "~*", "+@all", "-info"],
        &["--user", "default", "on", "nopass", "~*", "+set"],
        &[
            "--user",
            "default",
            "on",
            "nopass",
            "~bankmobile-sso:used:*",
            "+@all",
        ],
        &["--rename-command", "EVAL", ""],
    ];
    for settings in denials {
        let redis = Redis::with(settings);
        let app = redis.start_app();
        app.assert_logged("revive used links");
        let used = app.use_a_link().await;
        assert_eq!(app.present(&used).await.status(), 403);

        let log = app.log();
        assert_eq!(log.matches("revive used links").count(), 1, "{log}");
        assert_eq!(
            log.contains("cannot read Redis's maxmemory-policy"),
            settings.contains(&"-info") || settings.contains(&"+set")
        );
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_lacks_its_password_or_is_a_replica_is_refused_at_start_up() {
    let refusal = |redis: &Redis| {
        App::try_start(&[("REDIS_URL", &redis.url())])
            .err()
            .unwrap()
    };
    let log = refusal(&Redis::with(&["--requirepass", PASSWORD]));
    assert!(log.contains("password"), "{log}");

    let (primary, replica) = (Redis::create(), Redis::create());
    replica.follow(primary.port).await;
    for change in [
        &["CONFIG", "SET", "replica-read-only", "no"][..],
        &["CONFIG", "SET", "replica-read-only", "yes"],
        &["ACL", "SETUSER", "default", "-info"],
    ] {
        replica.run::<()>(change);
        assert!(refusal(&replica).contains("replica"), "{change:?}");
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_password_is_in_no_message() {
    let redis = Redis::with(&[
        "--rename-command",
        "AUTH",
        "",
        "--rename-command",
        "HELLO",
        "",
    ]);
    let url = redis.url().replace("//", &format!("//:{PASSWORD}@"));
    for url in [
        format!("'{url}'"),
        format!("x{url}"),
        format!("{url}?protocol=resp3"),
        format!("{url}?protocol={PASSWORD}"),
        url,
    ] {
        let log = App::try_start(&[("REDIS_URL", &url)]).err().unwrap();
        assert!(
            log.contains("REDIS_URL") && !log.contains("hunter2"),
            "{log}"
        );
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_cluster_of_several_shards_is_refused_at_start_up() {
    let shards = [Redis::shard("0", "8191"), Redis::shard("8192", "16383")];
    shards[0].run::<()>(&["CLUSTER", "MEET", "127.0.0.1", &shards[1].port.to_string()]);
    for shard in &shards {
        shard.wait_for_the_cluster().await;
        let log = App::try_start(&[("REDIS_URL", &shard.url())])
            .err()
            .unwrap();
        assert!(log.contains("several shards"), "{log}");
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_url_that_can_never_work_is_refused_at_start_up_with_the_cause() {
    let redis = Redis::create();
    let with_password = |password| redis.url().replace("//", &format!("//:{password}@"));
    for (url, cause) in [
        (format!("{}/99", redis.url()), "database number"),
        (with_password("hunter2"), "password"),
        (
            format!("{}?protocol=resp3", with_password("hunter2")).replace("//:", "//nobody:"),
            "password",
        ),
        (with_password("hunter2/x"), "percent-encoded"),
        (with_password("hunter2#x"), "percent-encoded"),
        (with_password("hunter2?x"), "percent-encoded"),
    ] {
        let log = App::try_start(&[("REDIS_URL", &url)]).err().unwrap();
        assert!(log.contains(cause) && !log.contains("hunter2"), "{log}");
    }
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_is_full_at_start_up_is_waited_for() {
    let redis = Redis::with(&["--maxmemory", "1"]);
    let app = redis.start_app();
    app.assert_case_7(&link_dated_ahead(0)).await;
    redis.set("maxmemory", "0");
    app.assert_recovers().await;
}
