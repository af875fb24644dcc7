//! This build and the last release, side by side on one store. Whichever starts first makes the
//! tables.

use std::env;

use test_servers::{database::Database, redis::Redis};

use crate::support::app::{App, Server, link_dated_ahead};

fn start_last_release(server: &impl Server) -> App {
    let program = env::var("LAST_RELEASE").expect("its program's path in LAST_RELEASE");
    let (name, url) = server.setting();
    App::try_start_program(&program, &[(name, &url)]).unwrap()
}

/// Asserts that both versions refuse each other's used links, and agree after data loss.
///
/// `marker` reads the store's marker, the entry that says since when its records are complete.
/// `empty` deletes every record of a used link, but not the marker.
async fn assert_share(
    server: &impl Server,
    is_old_first: bool,
    marker: impl AsyncFn() -> String,
    empty: impl AsyncFn(),
) {
    let start = |is_old| match is_old {
        true => start_last_release(server),
        false => server.start_app(),
    };
    let first = start(is_old_first);
    let (written, made_before) = (marker().await, link_dated_ahead(0));
    let second = start(!is_old_first);
    assert_eq!(second.present(&made_before).await.status(), 303);
    assert_eq!(first.present(&made_before).await.status(), 403);
    let link = link_dated_ahead(20);
    assert_eq!(first.present(&link).await.status(), 303);
    assert_eq!(second.present(&link).await.status(), 403);
    assert_eq!(marker().await, written);

    // This build detects the data loss, and writes a new marker. The last release then reads it.
    let (old, new) = if is_old_first {
        (first, second)
    } else {
        (second, first)
    };
    empty().await;
    new.wait_for_losses(1).await;
    let rewritten = marker().await;
    old.assert_survives_the_loss(&made_before).await;
    assert_eq!(marker().await, rewritten);
}

#[tokio::test]
#[ignore = "needs PostgreSQL and the last release"]
async fn postgres_is_shared_with_the_last_release() {
    for is_old_first in [true, false] {
        let database = Database::create();
        let client = database.connect().await;
        let sql = "SELECT used_links_marker::text FROM used_links_marker";
        let marker = async || client.query_one(sql, &[]).await.unwrap().get(0);
        let empty = async || database.execute(&["DELETE FROM used_links"]).await;
        assert_share(&database, is_old_first, marker, empty).await;
    }
}

#[tokio::test]
#[ignore = "needs Redis and the last release"]
async fn redis_is_shared_with_the_last_release() {
    for is_old_first in [true, false] {
        let redis = Redis::create();
        let marker = async || redis.run(&["GET", "bankmobile-sso:remembers-since"]);
        let script = "return redis.call('DEL', unpack(redis.call('KEYS', '*:used:*')))";
        let empty = async || redis.run(&["EVAL", script, "0"]);
        assert_share(&redis, is_old_first, marker, empty).await;
    }
}
