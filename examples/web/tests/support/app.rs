//! The example's own binary, and plain HTTP to it.

use std::{
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
    time::Duration,
};

use reqwest::{
    Client, RequestBuilder, Response,
    header::{COOKIE, LOCATION, SET_COOKIE},
    redirect::Policy,
};
use tempfile::NamedTempFile;

/// Samples 1 to 7 get the case with their number. These two sign on.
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
        let log = NamedTempFile::new().unwrap();
        let mut process = Command::new(env!("CARGO_BIN_EXE_bankmobile-sso-web"))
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
        assert!(app.origin.starts_with("http://127.0.0.1:"), "{}", app.log());
        app
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    #[track_caller]
    pub fn assert_last_logged_case(&self, case: usize) {
        let log = self.log();
        let last = log.lines().last().unwrap();
        assert!(last.starts_with(&format!("refused, case {case}")), "{log}");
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
        self.post("/bank/sign-on")
            .form(&[("link", link)])
            .send()
            .await
            .unwrap()
    }
}

impl Drop for App {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// The time-out makes a server that hangs a failure.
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
