//! Each URL either reaches the same server and role as it does in `psql`, or is refused.

use std::process::Command;

use bankmobile_sso::SharedReplayStore;
use test_servers::{
    certificate::Certificate,
    database::{Database, add_trigger},
};

use crate::support::{SIGNED_ON, service::Service};

const WHO: &str =
    "concat_ws(' ', current_setting('port'), current_user, current_database(),
    inet_client_addr())";

/// URLs that must work as in `psql`. `ONE` and `TWO` stand for two servers' ports, and
/// `FOLDER` for the folder of the second server's socket.
const SAME: &[&str] = &[
    "postgres://demo:pw@127.0.0.1:ONE/postgres",
    "postgresql://demo:pw@localhost:TWO/postgres?",
    "postgres://demo:pw@127.0.0.1:ONE/postgres?port=TWO",
    "postgres://demo@localhost:ONE/postgres?host=FOLDER&port=TWO",
    "postgres://demo@localhost:TWO/postgres?host=FOLDER&sslmode=require",
    "postgres://nobody:x@127.0.0.1:ONE/none?user=demo&password=pw&dbname=postgres&",
    "postgres://a%40b:p%2F%27%20w%40@127.0.0.1:ONE/post%67res",
    "postgres://demo:pw@127.0.0.1:ONE/postgres?user=a@b&password=p/'%20w@",
    "postgres://why:why?not:#+@127.0.0.1:ONE/postgres",
    "postgres://demo:pw@127.0.0.1:1,[::1]:1,127.0.0.1:TWO/postgres",
    "postgres://demo:pw@db.invalid:ONE/postgres?hostaddr=127.0.0.1",
    "postgres:///postgres?host=127.0.0.1&port=ONE&port=TWO&%75ser=demo&password=pw",
    "host=127.0.0.1 port=ONE user=demo password=pw dbname=postgres",
    "host=127.0.0.1 port=ONE user=demo password=pw dbname=postgres host=FOLDER port=TWO",
    " hostaddr = 127.0.0.1\n\tport='TWO'user=a@b dbname=postgres password='p/\\' w@'",
    "host=127.0.0.1 port=ONE user=a@b password=p/'\\ w@ dbname=postgres",
    "host=/no/such/folder,127.0.0.1 port=TWO user=demo password=pw dbname=postgres",
    "host=127.0.0.1,127.0.0.1 port=1,ONE user=demo password= pw dbname=postgres",
];
/// URLs that must be refused. `psql` fails on some, and reads the others in a way that
/// their author is unlikely to have meant.
const REFUSED: &[&str] = &[
    "postgres://a@b:p/' w@@127.0.0.1:ONE/postgres",
    "postgres://127.0.0.1:ONE/postgres?user=a@b&password=p/'%20w@",
    "postgres://demo:p%w@127.0.0.1:ONE/postgres",
    "postgres://demo:pw%00@127.0.0.1:ONE/postgres",
    "postgres://demo:pw@[127.0.0.1:ONE/postgres",
    "postgres://demo:pw@127.0.0.1:ONE/postgres?application_name",
    "postgres://demo:pw@127.0.0.1:ONE/postgres?application_name=a=b",
    "postgres://demo:pw@127.0.0.1:ONE/postgres?Port=TWO",
    "postgres://demo:pw@127.0.0.1:ONE,127.0.0.1:TWO/postgres?host=127.0.0.1",
    "POSTGRES://demo:pw@127.0.0.1:ONE/postgres",
    "host=127.0.0.1 port=ONE user=demo dbname=postgres password='pw",
    "host=127.0.0.1 port=ONE user=demo dbname=postgres password=pw junk",
    "host=127.0.0.1 port=ONE user=demo dbname=postgres password=pw service=none",
];

async fn server() -> Database {
    let database = Database::with_tls(&Certificate::for_name("x"), "host", "pw").await;
    let roles = r#"CREATE ROLE "a@b" LOGIN SUPERUSER PASSWORD 'p/'' w@';
        CREATE ROLE why LOGIN SUPERUSER PASSWORD 'why?not:#+'; CREATE TABLE seen (who text)"#;
    database.execute(&[SharedReplayStore::POSTGRES_SCHEMA, roles]).await;
    let note = format!("INSERT INTO seen VALUES ({WHO})");
    add_trigger(
        &database.connect().await,
        "AFTER INSERT ON used_links FOR EACH ROW",
        &note,
    )
    .await;
    database
}

#[tokio::test]
#[ignore = "needs PostgreSQL and psql"]
async fn both_reach_the_same_server_as_the_same_user_or_we_refuse() {
    let (one, two) = (server().await, server().await);
    let fill_in = |url: &str| {
        let url = url
            .replace("ONE", &one.port.to_string())
            .replace("TWO", &two.port.to_string());
        url.replace("FOLDER", two.socket_folder())
    };
    for url in SAME.iter().map(|url| fill_in(url)) {
        let psql = Command::new("psql")
            .args(["-wXAtc", &format!("SELECT {WHO}"), "-d", &url])
            .output();
        let psql = psql.expect("psql on the PATH");
        assert!(psql.status.success(), "{url}: {psql:?}");

        let mut service = Service::try_start(&url, &[]).expect(&url);
        assert_eq!(service.reasons(1), [SIGNED_ON]);
        let mut ours = Vec::new();
        for database in [&one, &two] {
            let rows = database
                .connect()
                .await
                .query("DELETE FROM seen RETURNING who", &[])
                .await;
            ours.extend(rows.unwrap().iter().map(|row| row.get::<_, String>(0)));
        }
        assert_eq!(ours, [String::from_utf8(psql.stdout).unwrap().trim_end()], "{url}");
    }
    for url in REFUSED.iter().map(|url| fill_in(url)) {
        let error = bankmobile_sso_connect::open_lazy(&url).expect_err(&url);
        assert!(error.to_string().contains("the URL"), "{error}");
    }
}
