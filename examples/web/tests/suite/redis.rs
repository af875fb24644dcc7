//! Several instances on one Redis, and what happens when it fails.

use test_servers::redis::Redis;

use crate::support::app::{App, Server, race};

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_lets_exactly_one_of_200_concurrent_posts_sign_on() {
    let redis = Redis::create();
    race(&[redis.start_app(), redis.start_app()]).await;
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn redis_that_is_flushed_revives_no_link() {
    let redis = Redis::create();
    let app = redis.start_app();
    let used = app.use_a_link().await;
    redis.run::<()>(&["FLUSHALL"]);
    app.assert_survives_the_loss(&used).await;
}

#[test]
#[ignore = "needs Redis"]
fn redis_user_that_lacks_a_permission_is_told_so_and_does_not_start() {
    for (denial, words) in [("-eval", "allows EVAL"), ("-info", "+info")] {
        let redis = Redis::with(&["--user", "default", "on", "nopass", "~*", "+@all", denial]);
        let log = App::try_start(&[("REDIS_URL", &redis.url())])
            .err()
            .unwrap();
        assert!(log.contains("REDIS_URL") && log.contains(words), "{log}");
    }
}
