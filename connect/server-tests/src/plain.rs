//! The store with nothing around it: nothing tends it, and no request has a time-out.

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

    /// One on which new links work.
    pub async fn ready(url: &str) -> Self {
        let instance = Self::new(url);
        instance.tend_and_wait().await;
        instance
    }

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

    /// `used` is a link whose record the server has just lost.
    pub async fn assert_survives_the_loss(&self, used: &Admitted) {
        assert_eq!(self.reason(used).await, FORGOT);
        self.tend_and_wait().await;
        self.assert_signs_on("after the loss").await;
        assert_eq!(self.reason(used).await, FORGOT);
    }

    /// Both case 7 and `tend` must have the words.
    pub async fn assert_names(&self, words: &str) {
        let refusal = self.store.redeem(sign_on("12345678", 9)).await.unwrap_err();
        assert_eq!(refusal.reason(), CASE_7, "{words}");
        let error = self.store.tend().await.unwrap_err();
        for text in [refusal.to_string(), error.to_string()] {
            assert!(text.contains(words), "{words}: {text}");
            assert!(!text.contains("12345678"), "{text}");
        }
    }
}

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

/// It tries each connection before it hands it out, so that no test meets a closed one.
fn pool(url: &str) -> Pool {
    let config = ManagerConfig { recycling_method: RecyclingMethod::Verified };
    let manager = Manager::from_config(url.parse().unwrap(), NoTls, config);
    Pool::builder(manager).max_size(10).build().unwrap()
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
