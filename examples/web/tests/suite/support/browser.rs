//! Headless Chromium, through chromedriver.

use std::{
    fmt::Debug,
    fs,
    os::unix::process::CommandExt,
    process::{Child, Command},
    thread,
    time::{Duration, Instant},
};

use fantoccini::{Client, ClientBuilder, Locator, elements::Element, error::CmdError};
use hyper_util::client::legacy::connect::HttpConnector;
use rustix::process::{Pid, Signal, geteuid, kill_process_group};
use serde_json::{Value, json};
use tempfile::{NamedTempFile, TempDir};
use test_servers::wait_until;

use super::app;

pub struct Browser {
    pub page: Client,
    driver: Driver,
}

struct Driver {
    url: String,
    process: Child,
    output: NamedTempFile,
    _profile: TempDir,
}

impl Browser {
    pub async fn start() -> Self {
        Self::with_preferences(json!({})).await
    }

    pub async fn with_preferences(preferences: Value) -> Self {
        let driver = Driver::start(Command::new("chromedriver").arg("--port=0"));
        let mut args = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--disable-dev-shm-usage",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--no-first-run",
            "--no-proxy-server",
            // No name resolves, so nothing can leave this machine.
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ];
        if geteuid().is_root() {
            args.push("--no-sandbox");
        }
        let options = [(
            "goog:chromeOptions".to_owned(),
            json!({ "args": args, "prefs": preferences }),
        )];
        let page = ClientBuilder::new(HttpConnector::new())
            .capabilities(options.into_iter().collect())
            .connect(&driver.url)
            .await
            .expect("Chromium, where chromedriver can find it");
        Self { page, driver }
    }

    pub async fn open(&self, address: &str) {
        self.page.goto(address).await.unwrap();
    }

    /// Runs a script once. It may itself start a navigation.
    pub async fn act(&self, script: &str) {
        self.find("html").await;
        if let Err(error) = self.page.execute(script, vec![]).await {
            assert!(error.to_string().contains("navigation"), "{error}");
        }
    }

    /// Runs a script that is safe to repeat, and returns its value.
    pub async fn look(&self, script: &str) -> Value {
        retry(async || self.page.execute(script, vec![]).await).await
    }

    pub async fn address(&self) -> String {
        retry(async || self.page.current_url().await).await.into()
    }

    pub async fn run_in_each_new_page(&self, script: &str) {
        self.devtools(
            "Page.addScriptToEvaluateOnNewDocument",
            json!({ "source": script }),
        )
        .await;
    }

    /// Waits until the page shows `text`. What is hidden does not count.
    pub async fn sees(&self, text: &str) {
        wait_until(&format!("the page shows {text:?}"), async || {
            let shown = self.look("return document.body.innerText").await;
            shown.as_str().is_some_and(|shown| shown.contains(text))
        })
        .await;
    }

    /// The `name=value` of the bank's session, which no script can read.
    pub async fn session(&self) -> String {
        let cookie = retry(async || self.page.get_named_cookie("bank_session").await).await;
        format!("bank_session={}", cookie.value())
    }

    pub async fn find(&self, selector: &str) {
        retry(async || self.element(selector).await).await;
    }

    pub async fn text(&self, selector: &str) -> String {
        retry(async || self.element(selector).await?.text().await).await
    }

    pub async fn click(&self, selector: &str) {
        retry(async || self.element(selector).await?.click().await).await;
    }

    /// The address of every entry that Back and Forward can reach.
    pub async fn history(&self) -> Vec<String> {
        let entries = retry(async || {
            let history = self.devtools("Page.getNavigationHistory", json!({})).await;
            history["entries"].as_array().cloned().ok_or(history)
        });
        let address = |entry: &Value| entry["url"].as_str().unwrap().to_owned();
        entries.await.iter().map(address).collect()
    }

    async fn element(&self, selector: &str) -> Result<Element, CmdError> {
        self.page.find(Locator::Css(selector)).await
    }

    pub async fn devtools(&self, command: &str, parameters: Value) -> Value {
        let session = self.page.session_id().await.unwrap().unwrap();
        let request = app::client()
            .post(format!(
                "{}/session/{session}/goog/cdp/execute",
                self.driver.url
            ))
            .json(&json!({ "cmd": command, "params": parameters }));
        let mut reply: Value = request.send().await.unwrap().json().await.unwrap();
        reply["value"].take()
    }
}

/// Repeats `step` until it succeeds, for up to 30 s. Any step can fail while a new page is loading.
async fn retry<T, E: Debug>(step: impl AsyncFn() -> Result<T, E>) -> T {
    let start = Instant::now();
    loop {
        match step().await {
            Ok(value) => return value,
            Err(error) => assert!(start.elapsed() < Duration::from_secs(30), "{error:?}"),
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

impl Driver {
    fn start(program: &mut Command) -> Self {
        let (profile, output) = (TempDir::new().unwrap(), NamedTempFile::new().unwrap());
        let file = output.reopen().unwrap();
        let process = program
            .env("TMPDIR", profile.path())
            .stdout(file.try_clone().unwrap())
            .stderr(file)
            .process_group(0)
            .spawn()
            .expect("chromedriver on the PATH");
        let mut driver = Self {
            url: String::new(),
            process,
            output,
            _profile: profile,
        };
        driver.url = format!("http://127.0.0.1:{}", driver.wait_for_its_port());
        driver
    }

    fn wait_for_its_port(&mut self) -> String {
        let started = Instant::now();
        loop {
            let has_exited = self.process.try_wait().unwrap().is_some();
            let output = self.output();
            let mut lines = output
                .split_inclusive('\n')
                .filter(|line| line.ends_with('\n'));
            if let Some(ready) = lines.find(|line| line.contains("started successfully")) {
                return ready.trim_matches(|c: char| !c.is_ascii_digit()).to_owned();
            }
            let may_yet_start = !has_exited && started.elapsed() < Duration::from_secs(30);
            assert!(may_yet_start, "chromedriver did not start: {output}");
            thread::sleep(Duration::from_millis(20));
        }
    }

    fn output(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.output).unwrap()).into_owned()
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        if thread::panicking() {
            let status = self.process.try_wait();
            eprintln!(
                "chromedriver's exit: {status:?}. Its output:\n{}",
                self.output()
            );
        }
        // Kill the whole process group, so that Chromium exits too, even after a failed assertion.
        let _ = kill_process_group(Pid::from_child(&self.process), Signal::KILL);
        let _ = self.process.wait();
    }
}

#[test]
#[should_panic(expected = "did not start: no port\nno library")]
fn a_driver_that_exits_early_fails_the_test_with_its_output() {
    Driver::start(Command::new("sh").args(["-c", "echo no port; echo no library >&2"]));
}
