use bankmobile_sso::SharedReplayStore;
use sqlx::PgPool;

use crate::store_glue::{Failure, Opened, connect, request, start};

pub async fn open(pool: PgPool) -> Opened {
    start(SharedReplayStore::postgres(move |sql, argument| {
        let pool = pool.clone();
        async move { run(&pool, sql, argument).await.inspect_err(|_| close_idle(&pool)) }
    }))
    .await
}

async fn run(pool: &PgPool, sql: &'static str, text: String) -> Result<String, Failure> {
    let mut connection = connect(pool.acquire()).await?;
    let query = sqlx::query_scalar(sql).bind(text).fetch_one(&mut *connection);
    let reply = request(query, |e| Some(e.as_database_error()?.code()?.into())).await;
    reply.inspect_err(|_| connection.close_on_drop())
}

fn close_idle(pool: &PgPool) {
    while let Some(mut connection) = pool.try_acquire() {
        connection.close_on_drop();
    }
}
