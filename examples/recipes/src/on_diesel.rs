use bankmobile_sso::SharedReplayStore;
use diesel::query_builder::{AstPass, Query, QueryFragment, QueryId};
use diesel::{
    QueryResult, pg::Pg, query_dsl::RunQueryDslSupport, result::Error, sql_types::Text,
};
use diesel_async::pooled_connection::deadpool::{self, Object};
use diesel_async::{AsyncPgConnection, RunQueryDsl};

use crate::store_glue::{Failure, Opened, connect, request, start};

type Pool = deadpool::Pool<AsyncPgConnection>;

pub async fn open(pool: Pool) -> Opened {
    start(SharedReplayStore::postgres(move |sql, argument| {
        let (pool, statement) = (pool.clone(), Statement { sql, argument });
        async move { run(&pool, statement).await.inspect_err(|_| close_idle(&pool)) }
    }))
    .await
}

async fn run(pool: &Pool, statement: Statement) -> Result<String, Failure> {
    let mut connection = connect(pool.get()).await?;
    // Not `get_result`, which gives the row before the commit.
    let rows = request(statement.load::<String>(&mut connection), code).await;
    Ok(rows.inspect_err(|_| drop(Object::take(connection)))?.concat())
}

fn code(error: &Error) -> Option<String> {
    let Error::DatabaseError(_, details) = error else { return None };
    Some(details.sqlstate()?.to_string())
}

fn close_idle(pool: &Pool) {
    pool.retain(|_, _| false);
}

/// Unlike `sql_query`, this is prepared once for each connection.
struct Statement {
    sql: &'static str,
    argument: String,
}

impl QueryFragment<Pg> for Statement {
    fn walk_ast<'b>(&'b self, mut out: AstPass<'_, 'b, Pg>) -> QueryResult<()> {
        out.push_sql(self.sql);
        // The text has its `$1` already, so the one that diesel adds goes in a comment.
        out.push_sql("\n-- ");
        out.push_bind_param::<Text, _>(&self.argument)
    }
}

impl QueryId for Statement {
    type QueryId = ();
    const HAS_STATIC_QUERY_ID: bool = false;
}

impl Query for Statement {
    type SqlType = Text;
}

impl RunQueryDslSupport for Statement {}
