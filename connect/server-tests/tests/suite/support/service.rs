//! Runs src/bin/service.rs.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    process::{Child, Command, Stdio},
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use tempfile::NamedTempFile;
use test_servers::{certificate::Certificate, wait_until};

#[derive(Debug)]
pub struct Service {
    process: Child,
    log: NamedTempFile,
}

impl Service {
    pub fn start(url: &str) -> Self {
        Self::try_start(url, &[]).unwrap()
    }

    /// Starts a service that trusts only this certificate authority.
    pub fn try_start_trusting(
        authority: &Certificate,
        url: &str,
    ) -> Result<Self, String> {
        Self::try_start(url, &[("SSL_CERT_FILE", &authority.path("authority.pem"))])
    }

    /// Starts a service with only these environment variables. If `open` fails, returns
    /// the service's whole log as the error.
    pub fn try_start(url: &str, variables: &[(&str, &str)]) -> Result<Self, String> {
        let log = NamedTempFile::new().unwrap();
        Self::spawn(url, variables, log.reopen().unwrap().into(), log)
    }

    /// Starts a service that logs to `errors`. `logger` is `"log"` or `"tracing"`.
    pub fn start_logging_to(errors: impl Into<Stdio>, logger: &str, url: &str) -> Self {
        Self::spawn(
            url,
            &[("LOGGER", logger)],
            errors.into(),
            NamedTempFile::new().unwrap(),
        )
        .unwrap()
    }

    fn spawn(
        url: &str,
        variables: &[(&str, &str)],
        errors: Stdio,
        log: NamedTempFile,
    ) -> Result<Self, String> {
        let process = Command::new(env!("CARGO_BIN_EXE_service"))
            .arg(url)
            .env_clear()
            .envs(variables.iter().copied())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(errors)
            .spawn();
        let mut service = Self { process: process.unwrap(), log };
        if service.read_line() == "open" { Ok(service) } else { Err(service.whole_log()) }
    }

    /// Redeems `count` new links at once, and returns the reason code of each outcome.
    /// Each student ID starts with `secret`, so that tests can search the log for a leak.
    pub fn reasons(&mut self, count: usize) -> Vec<String> {
        static STUDENTS: AtomicUsize = AtomicUsize::new(0);
        let ids = (0..count).map(|_| format!("secret{}", STUDENTS.fetch_add(1, Relaxed)));
        let reasons = self.ask(&ids.collect::<Vec<_>>().join(" "));
        reasons.split(' ').map(String::from).collect()
    }

    pub fn drop_the_store(&mut self) {
        assert_eq!(self.ask(""), "dropped");
    }

    pub fn threads(&self) -> usize {
        fs::read_dir(format!("/proc/{}/task", self.process.id())).unwrap().count()
    }

    pub fn sockets(&self) -> usize {
        let files = fs::read_dir(format!("/proc/{}/fd", self.process.id())).unwrap();
        let targets = files.filter_map(|file| fs::read_link(file.unwrap().path()).ok());
        targets.filter(|target| target.to_string_lossy().starts_with("socket:")).count()
    }

    /// Returns the log lines at the level `INFO` and above.
    pub fn log(&self) -> Vec<String> {
        let is_detail =
            |line: &str| line.starts_with("DEBUG") || line.starts_with("TRACE");
        self.whole_log()
            .lines()
            .filter(|line| !is_detail(line))
            .map(String::from)
            .collect()
    }

    pub fn whole_log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    pub async fn wait_for_the_log(&self, words: &str) {
        wait_until(words, async || self.log().concat().contains(words)).await;
    }

    fn ask(&mut self, line: &str) -> String {
        writeln!(self.process.stdin.as_mut().unwrap(), "{line}").unwrap();
        self.read_line()
    }

    fn read_line(&mut self) -> String {
        let mut lines = BufReader::new(self.process.stdout.as_mut().unwrap()).lines();
        lines.next().unwrap().unwrap()
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
