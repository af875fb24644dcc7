//! The library's store on a plain driver, without `bankmobile-sso-connect`. Maintenance
//! runs only when a test calls `tend`, and requests have no timeout.

use std::{
    error::Error,
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use bankmobile_sso::{Admitted, SharedReplayStore};
use deadpool_postgres::{
    Manager, ManagerConfig, Pool, RecyclingMethod, tokio_postgres::NoTls,
};
use tokio::time::sleep;

use crate::links::{CASE_7, FORGOT, SIGNED_ON, reason, sign_on, sleep_until};

pub struct Instance {
    pub store: SharedReplayStore,
    network: Network,
}

impl Instance {
    /// Each request takes `delay` to reach the server, and as long to come back.
    pub fn slow(url: &str, delay: Duration) -> Self {
        let network = Network { delay: Arc::new(delay.into()), requests: Arc::default() };
        let store = if url.starts_with("redis") {
            on_redis(url, network.clone())
        } else {
            on_postgres(url, network.clone())
        };
        Self { store, network }
    }

    pub fn set_delay(&self, delay: Duration) {
        *self.network.delay.lock().unwrap() = delay;
    }

    pub fn new(url: &str) -> Self {
        Self::slow(url, Duration::ZERO)
    }

    pub async fn reason(&self, link: &Admitted) -> &'static str {
        reason(&self.store, link).await
    }

    pub fn requests(&self) -> usize {
        self.network.requests.load(SeqCst)
    }

    /// Returns an instance that already accepts new links.
    pub async fn ready(url: &str) -> Self {
        let instance = Self::new(url);
        instance.tend_and_wait().await;
        instance
    }

    /// Runs a maintenance pass, and waits until new links are accepted.
    pub async fn tend_and_wait(&self) {
        sleep_until(self.store.tend().await.unwrap()).await;
    }

    pub async fn use_a_link(&self, student_id: &str) -> Admitted {
        let link = sign_on(student_id, 0);
        assert_eq!(self.reason(&link).await, SIGNED_ON);
        link
    }

    pub async fn assert_signs_on(&self, student_id: &str) {
        assert_eq!(self.reason(&sign_on(student_id, 0)).await, SIGNED_ON);
    }

    /// Checks that `used`, whose record the server has just lost, is refused, and that
    /// new links work after a maintenance pass.
    pub async fn assert_survives_data_loss(&self, used: &Admitted) {
        assert_eq!(self.reason(used).await, FORGOT);
        self.tend_and_wait().await;
        self.assert_signs_on("after the loss").await;
        assert_eq!(self.reason(used).await, FORGOT);
    }

    /// Checks that both `redeem` and `tend` fail with a message that contains `words`.
    pub async fn assert_fails_with(&self, words: &str) {
        let refusal = self.store.redeem(sign_on("12345678", 9)).await.unwrap_err();
        assert_eq!(refusal.reason(), CASE_7, "{words}");
        let error = self.store.tend().await.unwrap_err();
        for text in [refusal.to_string(), error.to_string()] {
            assert!(text.contains(words), "{words}: {text}");
            assert!(!text.contains("12345678"), "{text}");
        }
    }
}

/// Delays and counts an instance's requests.
#[derive(Clone)]
struct Network {
    delay: Arc<Mutex<Duration>>,
    requests: Arc<AtomicUsize>,
}

impl Network {
    async fn carry<T>(self, request: impl Future<Output = T>) -> T {
        self.requests.fetch_add(1, SeqCst);
        let delay = *self.delay.lock().unwrap();
        sleep(delay).await;
        let reply = request.await;
        sleep(delay).await;
        reply
    }
}

fn on_postgres(url: &str, network: Network) -> SharedReplayStore {
    let pool = pool(url);
    SharedReplayStore::postgres(move |sql, argument| {
        let pool = pool.clone();
        network.clone().carry(async move {
            let client = pool.get().await?;
            let statement = client.prepare_cached(sql).await?;
            let row = client.query_one(&statement, &[&argument]).await?;
            Ok::<_, Box<dyn Error + Send + Sync>>(row.try_get("reply")?)
        })
    })
}

/// Returns a pool that tests each connection before use, so that no test gets a closed
/// one.
fn pool(url: &str) -> Pool {
    let config = ManagerConfig { recycling_method: RecyclingMethod::Verified };
    let manager = Manager::from_config(url.parse().unwrap(), NoTls, config);
    Pool::builder(manager).max_size(10).build().unwrap()
}

/// Returns a store that connects for each request, so that no test has to wait for a
/// reconnection.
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
