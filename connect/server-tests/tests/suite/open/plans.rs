//! A plan that was made while `used_links` was empty must not scan the table once it is large.

use server_tests::links::reason;
use test_servers::{
    database::{add_trigger, count},
    wait_until,
};

use super::open;
use crate::support::{
    SIGNED_ON, database,
    traffic::{assert_many_sign_on, new_link},
};

const ROWS: i64 = 20_000;

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_role_that_has_no_settings_scans_nothing() {
    let (database, table, role) = (database().await, "used_links", "app");
    let client = database.connect().await;
    let quiet_night = format!("ALTER TABLE {table} SET (autovacuum_enabled = off)");
    database.execute(&[&quiet_night, &format!("VACUUM ANALYZE {table}")]).await;
    // With `enable_seqscan` off, JIT must be off too: compiling takes far longer than a
    // scan.
    let forbid_jit =
        "IF current_setting('jit')::boolean AND NOT current_setting('enable_seqscan')::boolean
        THEN RAISE 'JIT is on'; END IF";
    add_trigger(&client, &format!("AFTER INSERT ON {table} FOR EACH ROW"), forbid_jit)
        .await;

    // The server keeps a plan after the fifth use on each connection.
    let store = open(&database.url_for(role)).await;
    for _ in 0..3 {
        assert_many_sign_on(&store).await;
    }
    let busy_day = format!(
        "INSERT INTO {table} SELECT n::text, now() + '1 hour' FROM generate_series(1, {ROWS}) n"
    );
    client.batch_execute(&busy_day).await.unwrap();
    assert_many_sign_on(&store).await;
    store.tend().await.unwrap();
    assert_eq!(reason(&store, &new_link()).await, SIGNED_ON);

    // A backend reports its statistics of rows read when its connection closes.
    drop(store);
    let ours = format!("pg_stat_activity WHERE usename = '{role}'");
    wait_until("all are closed", async || count(&client, &ours).await == 0).await;
    let sql = "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_user_tables
               WHERE relname = 'used_links'";
    let rows_read: i64 = client.query_one(sql, &[]).await.unwrap().get(0);
    assert!((1..ROWS).contains(&rows_read), "{rows_read}");
}
