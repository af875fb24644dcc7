use bankmobile_sso::SharedReplayStore;
use deadpool_postgres::{Client, Pool, tokio_postgres as pg};

use crate::store_glue::{Failure, Opened, connect, request, start};

pub async fn open(pool: Pool) -> Opened {
    start(SharedReplayStore::postgres(move |sql, argument| {
        let pool = pool.clone();
        async move { run(&pool, sql, &argument).await.inspect_err(|_| close_idle(&pool)) }
    }))
    .await
}

async fn run(pool: &Pool, sql: &str, text: &str) -> Result<String, Failure> {
    let client = connect(pool.get()).await?;
    let reply =
        request(query(&client, sql, text), |e| Some(e.code()?.code().into())).await;
    reply.inspect_err(|_| drop(Client::take(client)))
}

async fn query(to: &Client, sql: &str, text: &str) -> Result<String, pg::Error> {
    to.query_typed_one(sql, &[(&text, pg::types::Type::TEXT)]).await?.try_get(0)
}

fn close_idle(pool: &Pool) {
    pool.retain(|_, _| false);
}
