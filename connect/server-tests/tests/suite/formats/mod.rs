//! Data that earlier releases stored still works, and this release stores the same
//! format.

use bankmobile_sso::{
    SharedReplayStore,
    chrono::{DateTime, Utc},
};
use futures_util::future::join_all;
use server_tests::plain::Instance;
use test_servers::{
    database::{Database, count},
    redis::Redis,
};

use crate::support::{
    FORGOT, SIGNED_ON, USED, database, database_with, sign_on, sign_on_at,
};

const SCHEMA: &str = SharedReplayStore::POSTGRES_SCHEMA;
const MARKER: &str = "bankmobile-sso:remembers-since";

const VERSION_1: &str = include_str!("version_1.sql");
const VERSION_4: &str = include_str!("version_4.sql");

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_rows_of_version_1_count_once_todays_schema_has_added_the_marker() {
    let database = database_with(&[VERSION_1, SCHEMA].concat()).await;
    let sql = "SELECT extract(epoch FROM keep_until - interval '5 minutes')::bigint FROM used_links";
    let dated = database.connect().await.query_one(sql, &[]).await.unwrap().get(0);
    let stored =
        sign_on_at("stored-student", DateTime::from_timestamp_secs(dated).unwrap());
    let instance = Instance::ready(&database.url_for("app")).await;
    assert_eq!(instance.reason(&stored).await, USED);
    instance.assert_signs_on("1").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_marker_of_version_4_works_and_misleads_no_instance_if_it_is_made_again_after_data_loss()
 {
    let database = database_with(&[VERSION_1, VERSION_4].concat()).await;
    let instance = Instance::ready(&database.url_for("demo")).await;
    let used = instance.use_a_link("1").await;
    assert_eq!(instance.reason(&used).await, USED);
    database
        .execute(&[&format!(
            "TRUNCATE used_links; DROP TABLE used_links_marker; {VERSION_4}"
        )])
        .await;
    instance.assert_survives_data_loss(&used).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_tables_of_version_5_work_as_they_are_and_after_todays_schema() {
    let database = database_with(include_str!("version_5.sql")).await;
    let instance = Instance::ready(&database.url_for("app")).await;
    let used = instance.use_a_link("1").await;
    database.execute(&[SCHEMA]).await;
    assert_eq!(instance.reason(&used).await, USED);
    database.execute(&["DELETE FROM used_links"]).await;
    instance.assert_survives_data_loss(&used).await;
    assert_eq!(count(&database.connect().await, "used_links_marker").await, 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_schema_runs_from_many_connections_at_once_or_statement_by_statement() {
    let database = Database::create();
    let clients = join_all((0..8).map(|_| database.connect())).await;
    for _ in 0..10 {
        for outcome in join_all(clients.iter().map(|one| one.batch_execute(SCHEMA))).await
        {
            outcome.unwrap();
        }
        database.execute(&["DROP TABLE used_links, used_links_marker"]).await;
    }
    for statement in SCHEMA.split(';') {
        clients[0].execute(statement, &[]).await.unwrap();
    }
    // The diesel CLI needs a primary key on each table.
    let keys =
        "pg_index WHERE indisprimary AND indrelid::regclass::text LIKE 'used_links%'";
    assert_eq!(count(&clients[0], keys).await, 2);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_row_is_kept_as_if_its_link_lasted_four_hours() {
    let database = database().await;
    Instance::ready(&database.url_for("app")).await.assert_signs_on("1").await;
    let kept =
        "used_links WHERE keep_until - now() BETWEEN '239 minutes' AND '240 minutes'";
    assert_eq!(count(&database.connect().await, kept).await, 1);
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn the_keys_of_version_2_count_and_new_ones_last_four_hours_and_ten_minutes() {
    let redis = Redis::with(&[]);
    let instance = Instance::ready(&redis.url()).await;
    let [old, new] = ["1", "2"].map(|student_id| sign_on(student_id, 0));
    let [old_key, new_key] = [&old, &new].map(|link| {
        let link = link.clone().allow_reuse();
        let dated = link.issued_at().format("%m/%d/%Y %H:%M:%S");
        format!("bankmobile-sso:used:u&{}&{dated}", link.student_id())
    });
    redis.run::<()>(&["SET", &old_key, "1", "EX", "900"]);
    assert_eq!(instance.reason(&old).await, USED);
    assert_eq!(instance.reason(&new).await, SIGNED_ON);
    assert_eq!(redis.run::<String>(&["GET", &new_key]), "1");
    let end = redis.run::<i64>(&["TTL", &new_key]) + Utc::now().timestamp();
    assert!(
        (14_999..=15_005).contains(&(end - new.replay_key().issued_at().timestamp()))
    );
}

#[tokio::test]
#[ignore = "needs Redis"]
async fn the_marker_of_version_3_counts_and_is_left_as_it_is() {
    let redis = Redis::with(&[]);
    let info: redis::InfoDict = redis.run(&["INFO"]);
    let id: String = info.get("master_replid").unwrap();
    let marker = format!("{id} {}", Utc::now().timestamp() - 60);
    redis.run::<()>(&["SET", MARKER, &marker]);
    let instance = Instance::new(&redis.url());
    assert_eq!(instance.reason(&sign_on("1", -90)).await, FORGOT);
    assert_eq!(instance.reason(&sign_on("1", -30)).await, SIGNED_ON);
    assert_eq!(redis.run::<String>(&["GET", MARKER]), marker);
}

/// Redis before 6.2 has neither of the two ways in which our scripts read the time. To
/// simulate that, this test makes the scripts ask for names that do not exist.
#[tokio::test]
#[ignore = "needs Redis"]
async fn a_redis_that_does_not_tell_its_time_is_refused() {
    let redis = Redis::with(&[]);
    let client = redis::Client::open(redis.url()).unwrap();
    let store = SharedReplayStore::redis(move |name, mut words| {
        for name in ["acl_check_cmd", "server_time_usec"] {
            assert!(words[0].contains(name));
            words[0] = words[0].replace(name, "no_such_name");
        }
        std::future::ready(redis::cmd(name).arg(words).query(&mut client.clone()))
    });
    let refusal = store.redeem(sign_on("1", 5)).await.unwrap_err().to_string();
    for error in [refusal, store.tend().await.unwrap_err().to_string()] {
        assert!(error.contains("cannot read the Redis server's clock"), "{error}");
    }
}
