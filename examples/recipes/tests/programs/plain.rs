//! The store with no recipe around it: nothing tends it, and no request has a time-out.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use bankmobile_sso::{
    Issuer, School, SharedKey, SharedReplayStore, SignOn, SsoRequest, StudentStatus,
    chrono::{DateTime, Utc},
};
use sqlx::{Row, postgres::PgPoolOptions};
use tokio::time::sleep;

pub struct Instance {
    pub store: SharedReplayStore,
    requests: Arc<AtomicUsize>,
}

impl Instance {
    /// Each request takes `delay` to reach the server, and as long to come back.
    pub fn slow(url: &str, delay: Duration) -> Self {
        let requests = Arc::new(AtomicUsize::new(0));
        let network = Network { delay, requests: requests.clone() };
        let store = if url.starts_with("redis") {
            on_redis(url, network)
        } else {
            on_postgres(url, network)
        };
        Self { store, requests }
    }

    pub async fn reason(&self, link: &SignOn) -> &'static str {
        let outcome = self.store.redeem(link.clone()).await;
        outcome.map_or_else(|error| error.reason(), |_| "signed-on")
    }

    pub fn requests(&self) -> usize {
        self.requests.load(SeqCst)
    }
}

#[derive(Clone)]
struct Network {
    delay: Duration,
    requests: Arc<AtomicUsize>,
}

impl Network {
    async fn carry<T>(self, request: impl Future<Output = T>) -> T {
        self.requests.fetch_add(1, SeqCst);
        sleep(self.delay).await;
        let reply = request.await;
        sleep(self.delay).await;
        reply
    }
}

fn on_postgres(url: &str, network: Network) -> SharedReplayStore {
    let options = PgPoolOptions::new().acquire_timeout(Duration::from_secs(10));
    let pool = options.connect_lazy(url).unwrap();
    SharedReplayStore::postgres(move |sql, argument| {
        let pool = pool.clone();
        network.clone().carry(async move {
            let row = sqlx::query(sql).bind(argument).fetch_one(&pool).await?;
            row.try_get("reply")
        })
    })
}

/// It connects for each request, so that no test waits for a reconnection.
fn on_redis(url: &str, network: Network) -> SharedReplayStore {
    let client = redis::Client::open(url).unwrap();
    SharedReplayStore::redis(move |name, arguments| {
        let client = client.clone();
        network.clone().carry(async move {
            let limits = redis::AsyncConnectionConfig::new().set_response_timeout(None);
            let connecting = client.get_multiplexed_async_connection_with_config(&limits);
            let mut command = redis::cmd(name);
            command.arg(arguments).query_async(&mut connecting.await?).await
        })
    })
}

pub fn sign_on_at(student_id: &str, dated: DateTime<Utc>) -> SignOn {
    let key = SharedKey::from_bytes([7; 16]);
    let issuer = Issuer::new("u", key.clone()).unwrap();
    let request = SsoRequest::parse(&issuer.link_at(student_id, dated).unwrap()).unwrap();
    let school = School::new("u", key).unwrap();
    let claims = school.verify_at(&request, dated).unwrap();
    let status = Ok::<_, &str>(Some(StudentStatus::AwaitingSelection));
    claims.admit(status).unwrap()
}
