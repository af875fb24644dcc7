//! Measures sign-ons per second on each store, with 32 clients on loopback.
//!
//! The benchmark starts its own Redis and PostgreSQL.

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

use bankmobile_sso::{
    Issuer, School, Schools, SharedKey,
    chrono::{TimeDelta, Utc},
};
use bankmobile_sso_web::{
    landing, origin::PublicOrigin, pages, samples, schools, server, store::Store,
};
use futures_util::future::join_all;
use reqwest::{Client, redirect::Policy};
use test_servers::{database::Database, redis::Redis};
use tokio::net::TcpListener;

const CLIENTS: usize = 32;
const ROUNDS: usize = 5;
const ROUND: Duration = Duration::from_secs(2);
const CLIENT_CODE: &str = "some_university";

#[tokio::main]
async fn main() {
    let (redis, database) = (Redis::with(&[]), Database::create());
    for (name, database_url, redis_url) in [
        ("memory", None, None),
        ("Redis", None, Some(redis.url())),
        ("PostgreSQL", Some(database.url()), None),
    ] {
        let students = samples::bank_records();
        let store = Store::open(database_url.as_deref(), redis_url.as_deref(), students).await;
        println!(
            "{name}: {:.0} links a second",
            median_rate(store.unwrap()).await
        );
    }
}

async fn median_rate(store: Store) -> f64 {
    // Two links for one student with the same timestamp are identical, so one would be refused as
    // already used. Each link is therefore dated one second later than the previous one. Those
    // dates run far into the future, so the school must allow unlimited clock skew.
    let key = SharedKey::from_bytes([7; 16]);
    let school = School::new(CLIENT_CODE, key.clone())
        .unwrap()
        .with_clock_skew(Duration::MAX);
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let origin = PublicOrigin(format!("http://{}", listener.local_addr().unwrap()));
    let schools = schools::fixed(Schools::try_from_iter([school]).unwrap());
    let routes = landing::routes(schools, store, &origin);
    tokio::spawn(async { server::run(listener, pages::finish(routes)).await });

    let http = Client::builder()
        .no_proxy()
        .redirect(Policy::none())
        .build()
        .unwrap();
    let (issuer, first_date, posted) = (
        Issuer::new(CLIENT_CODE, key).unwrap(),
        Utc::now(),
        Cell::new(0_u32),
    );
    let mut rates = Vec::new();
    for _ in 0..ROUNDS {
        let (before, start) = (posted.get(), Instant::now());
        let client = async || {
            while start.elapsed() < ROUND {
                posted.set(posted.get() + 1);
                let date = first_date + TimeDelta::seconds(posted.get().into());
                let link = issuer.link_at("12345678", date).unwrap();
                let post = http
                    .post(format!("{}/bank/sign-on", origin.0))
                    .form(&[("link", link)]);
                assert_eq!(post.send().await.unwrap().status(), 303);
            }
        };
        join_all((0..CLIENTS).map(|_| client())).await;
        rates.push(f64::from(posted.get() - before) / start.elapsed().as_secs_f64());
    }
    rates.sort_by(f64::total_cmp);
    rates[ROUNDS / 2]
}
