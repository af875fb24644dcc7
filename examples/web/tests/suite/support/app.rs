//! Starts the example's binary, and sends it plain HTTP requests.

use std::{
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
    time::Duration,
};

use bankmobile_sso::{
    Issuer, Prompt,
    chrono::{TimeDelta, Utc},
};
use futures_util::future::join_all;
use reqwest::{
    Client, RequestBuilder, Response,
    header::{COOKIE, LOCATION, SET_COOKIE},
    redirect::Policy,
};
use tempfile::NamedTempFile;
use test_servers::{
    certificate::Certificate, database::Database, pgbouncer::PgBouncer, redis::Redis, wait_until,
};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_bankmobile-sso-web");

/// Indexes of the two sample students who sign on. Samples 1 to 7 are refused as cases 1 to 7.
pub const SIGNS_ON: usize = 0;
pub const MARKUP_ID: usize = 8;

pub struct App {
    pub origin: String,
    client: Client,
    process: Child,
    log: NamedTempFile,
}

impl App {
    pub fn start(settings: &[(&str, &str)]) -> Self {
        Self::try_start(settings).unwrap()
    }

    /// Starts the service so that it trusts only this certificate authority.
    pub fn try_start_trusting(
        authority: &Certificate,
        setting: (&str, &str),
    ) -> Result<Self, String> {
        Self::try_start(&[setting, ("SSL_CERT_FILE", &authority.path("authority.pem"))])
    }

    /// Starts the service with these environment variables. If it does not start, returns its log.
    pub fn try_start(settings: &[(&str, &str)]) -> Result<Self, String> {
        Self::try_start_program(PROGRAM, settings)
    }

    pub fn try_start_program(program: &str, settings: &[(&str, &str)]) -> Result<Self, String> {
        let log = NamedTempFile::new().unwrap();
        let mut process = Command::new(program)
            .env_clear()
            .envs(settings.iter().copied())
            .stdout(Stdio::piped())
            .stderr(log.reopen().unwrap())
            .spawn()
            .unwrap();
        let mut greeting = String::new();
        BufReader::new(process.stdout.take().unwrap())
            .read_line(&mut greeting)
            .unwrap();
        let origin = greeting
            .trim_start_matches("Open ")
            .trim_end_matches("/portal\n")
            .to_owned();
        let app = Self {
            origin,
            client: client(),
            process,
            log,
        };
        if app.origin.starts_with("http://127.0.0.1:") {
            Ok(app)
        } else {
            Err(app.log())
        }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    #[track_caller]
    pub fn assert_logged(&self, words: &str) {
        assert!(self.log().contains(words), "{}", self.log());
    }

    #[track_caller]
    pub fn assert_last_logged_case(&self, case: usize) {
        let log = self.log();
        let last = log.lines().rfind(|line| line.contains(" case=")).unwrap();
        assert!(last.contains(&format!(" case={case} ")), "{log}");
    }

    pub async fn assert_case_7(&self, link: &str) {
        let reply = self.present(link).await;
        assert_eq!(reply.status(), 503);
        assert!(
            reply
                .text()
                .await
                .unwrap()
                .contains(&Prompt::TryLater.to_string())
        );
        self.assert_last_logged_case(7);
    }

    /// Posts new links until one signs on, which must take no more than a few seconds.
    pub async fn assert_recovers(&self) {
        for _ in 0..8 {
            tokio::time::sleep(Duration::from_secs(1)).await;
            if self.present(&link_dated_ahead(0)).await.status() == 303 {
                return;
            }
        }
        panic!("new links are still refused: {}", self.log());
    }

    pub async fn use_a_link(&self) -> String {
        let link = link_dated_ahead(0);
        assert_eq!(self.present(&link).await.status(), 303, "{}", self.log());
        link
    }

    /// Asserts that `used`, a link whose record the store has just lost, is still refused, and that
    /// new links soon work again.
    pub async fn assert_survives_the_loss(&self, used: &str) {
        assert_ne!(self.present(used).await.status(), 303);
        self.assert_recovers().await;
        assert_eq!(self.present(used).await.status(), 403);
        self.assert_logged("lost");
    }

    pub async fn wait_for_losses(&self, count: usize) {
        let logged = || self.log().matches("it remembers from").count();
        wait_until("the loss is logged", async || logged() >= count).await;
    }

    pub async fn get(&self, path: &str, cookie: &str) -> Response {
        self.client
            .get(format!("{}{path}", self.origin))
            .header(COOKIE, cookie)
            .send()
            .await
            .unwrap()
    }

    pub fn post(&self, path: &str) -> RequestBuilder {
        self.client.post(format!("{}{path}", self.origin))
    }

    pub async fn sign_in(&self, sample: usize) -> Response {
        self.post("/portal/sign-in")
            .form(&[("sample", sample)])
            .send()
            .await
            .unwrap()
    }

    /// Signs in at the portal and clicks, without following the redirect.
    pub async fn link_for(&self, sample: usize) -> String {
        let session = cookie(&self.sign_in(sample).await);
        header(&self.get("/portal/refund", &session).await, LOCATION)
    }

    pub async fn present(&self, link: &str) -> Response {
        self.present_with(link, &[]).await
    }

    pub async fn present_with(&self, link: &str, headers: &[(&str, &str)]) -> Response {
        let post = self.post("/bank/sign-on").form(&[("link", link)]);
        let post = headers
            .iter()
            .fold(post, |post, &(name, value)| post.header(name, value));
        post.send().await.unwrap()
    }
}

impl Drop for App {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// A server that the service can keep its used links on.
pub trait Server {
    fn setting(&self) -> (&'static str, String);

    fn start_app(&self) -> App {
        let (name, url) = self.setting();
        App::start(&[(name, &url)])
    }
}

impl Server for Database {
    fn setting(&self) -> (&'static str, String) {
        ("DATABASE_URL", self.url())
    }
}

impl Server for PgBouncer {
    fn setting(&self) -> (&'static str, String) {
        ("DATABASE_URL", self.url.clone())
    }
}

impl Server for Redis {
    fn setting(&self) -> (&'static str, String) {
        ("REDIS_URL", self.url())
    }
}

pub fn issuer() -> Issuer {
    let key = "0123456789ABCDEF0123456789ABCDEF".parse().unwrap();
    let issuer = Issuer::new("some_university", key).unwrap();
    issuer
        .with_landing_url("http://127.0.0.1/bank#!/landing")
        .unwrap()
}

/// A link that signs on, dated up to a minute ahead so that it differs from others.
pub fn link_dated_ahead(seconds: i64) -> String {
    let dated = Utc::now() + TimeDelta::seconds(seconds);
    issuer().link_at("12345678", dated).unwrap()
}

/// Posts one link 200 times at once, to both instances, and returns the only reply that signs on.
pub async fn race(apps: &[App; 2]) -> Response {
    let link = apps[0].link_for(SIGNS_ON).await;
    let replies = join_all((0..200).map(|n| apps[n % 2].present(&link))).await;
    let (mut winners, losers): (Vec<_>, Vec<_>) =
        replies.into_iter().partition(|reply| reply.status() == 303);
    assert_eq!(winners.len(), 1);
    assert!(losers.iter().all(|reply| reply.status() == 403));
    assert!(
        apps.iter()
            .all(|app| app.log().contains("already been used"))
    );
    winners.remove(0)
}

/// Returns an HTTP client with a timeout, so that a test fails if the server hangs.
pub fn client() -> Client {
    Client::builder()
        .no_proxy()
        .redirect(Policy::none())
        .timeout(Duration::from_secs(10))
        .build()
        .unwrap()
}

pub fn header(response: &Response, name: impl reqwest::header::AsHeaderName) -> String {
    response
        .headers()
        .get(name)
        .unwrap()
        .to_str()
        .unwrap()
        .to_owned()
}

/// The `name=value` that a response sets.
pub fn cookie(response: &Response) -> String {
    header(response, SET_COOKIE)
        .split(';')
        .next()
        .unwrap()
        .to_owned()
}
