//! Several instances on one PostgreSQL, and what happens when it fails.

mod support;

use std::thread;

use bankmobile_sso::Prompt;
use futures_util::future::join_all;
use support::{
    app::{App, SIGNS_ON, cookie},
    database::Database,
    wait_until,
};

async fn assert_case_7(app: &App, link: &str) {
    let reply = app.present(link).await;
    assert_eq!(reply.status(), 503);
    assert!(
        reply
            .text()
            .await
            .unwrap()
            .contains(&Prompt::TryLater.to_string())
    );
    assert!(app.log().contains("refused, case 7"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_lets_exactly_one_of_200_concurrent_posts_sign_on() {
    let database = Database::create();
    // Started together, so that they also race to create the tables.
    let apps = thread::scope(|scope| {
        [(); 2]
            .map(|()| scope.spawn(|| database.start_app()))
            .map(|t| t.join().unwrap())
    });
    let link = apps[0].link_for(SIGNS_ON).await;

    let replies = join_all((0..200).map(|n| apps[n % 2].present(&link))).await;
    let (winners, losers): (Vec<_>, Vec<_>) =
        replies.iter().partition(|reply| reply.status() == 303);
    assert_eq!(winners.len(), 1);
    assert!(losers.iter().all(|reply| reply.status() == 403));

    for app in &apps {
        assert!(app.log().contains("already been used"));
        let profile = app.get("/bank/profile", &cookie(winners[0])).await;
        assert!(profile.text().await.unwrap().contains("12345678"));
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_stopped_is_case_7_and_the_link_works_once_it_is_back() {
    let database = Database::create();
    let app = database.start_app();
    let link = app.link_for(SIGNS_ON).await;

    database.stop();
    assert_case_7(&app, &link).await;
    database.start();
    assert_eq!(app.present(&link).await.status(), 303);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_that_hangs_is_case_7_and_does_not_use_the_link_up() {
    let database = Database::create();
    let (app, client) = (database.start_app(), database.connect().await);
    let link = app.link_for(SIGNS_ON).await;

    client
        .batch_execute("BEGIN; LOCK TABLE used_links")
        .await
        .unwrap();
    assert_case_7(&app, &link).await;
    client.batch_execute("ROLLBACK").await.unwrap();
    assert_eq!(app.present(&link).await.status(), 303);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_gives_each_sample_its_case() {
    let database = Database::create();
    let app = database.start_app();
    for case in 1..=7 {
        app.present(&app.link_for(case).await).await;
        app.assert_last_logged_case(case);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_rows_are_removed_only_after_the_margin() {
    let database = Database::create();
    drop(database.start_app());
    let client = database.connect().await;
    let rows = "INSERT INTO used_links VALUES
        ('within the margin', now() - interval '9 minutes'), ('past it', now() - interval '11 minutes')";
    client.batch_execute(rows).await.unwrap();

    let _sweeps_as_it_starts = database.start_app();
    let kept = async || -> Vec<String> {
        let rows = client
            .query("SELECT replay_key FROM used_links", &[])
            .await
            .unwrap();
        rows.iter().map(|row| row.get(0)).collect()
    };
    wait_until("a row is removed", async || kept().await.len() < 2).await;
    assert_eq!(kept().await, ["within the margin"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn postgres_refuses_a_link_so_old_by_its_clock_that_the_row_may_be_gone() {
    let database = Database::create();
    let client = database.connect().await;
    let set_clock_ahead = async |minutes: u32| {
        let sql = format!(
            "ALTER DATABASE postgres SET search_path = public, pg_catalog;
             CREATE OR REPLACE FUNCTION public.now() RETURNS timestamptz
             RETURN pg_catalog.now() + interval '{minutes} minutes'"
        );
        client.batch_execute(&sql).await.unwrap();
    };
    // The link lasts five minutes, and the margin is five more.
    set_clock_ahead(11).await;
    let app = database.start_app();
    let link = app.link_for(SIGNS_ON).await;
    assert_eq!(app.present(&link).await.status(), 403);

    set_clock_ahead(9).await;
    assert_eq!(app.present(&link).await.status(), 303);
}
