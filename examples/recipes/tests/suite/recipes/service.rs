//! Runs tests/programs/service.rs.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    process::{Child, Command, Stdio},
    thread::sleep,
    time::{Duration, Instant},
};

use tempfile::NamedTempFile;
use tokio::runtime::Runtime;

use crate::support::SIGNED_ON;

pub struct Service {
    process: Child,
    log: NamedTempFile,
    students: usize,
}

impl Service {
    pub fn start(recipe: &str, url: &str) -> Self {
        Self::try_start(recipe, url).unwrap()
    }

    /// The error is the log of one that did not open.
    pub fn try_start(recipe: &str, url: &str) -> Result<Self, String> {
        let log = NamedTempFile::new().unwrap();
        let process = Command::new(env!("CARGO_BIN_EXE_service"))
            .args([recipe, url])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(log.reopen().unwrap())
            .spawn();
        let mut service = Self { process: process.unwrap(), log, students: 0 };
        if service.read_line() == "open" { Ok(service) } else { Err(service.log()) }
    }

    /// The reasons for `count` new links at once. Each student ID starts with `secret`.
    pub fn reasons(&mut self, count: usize) -> Vec<String> {
        self.students += count;
        let ids = (self.students - count..self.students).map(|n| format!("secret{n}"));
        let line = ids.collect::<Vec<_>>().join(" ");
        writeln!(self.process.stdin.as_mut().unwrap(), "{line}").unwrap();
        self.read_line().split(' ').map(String::from).collect()
    }

    /// So many at once that they fill the pool, and try each connection in it.
    pub fn assert_many_sign_on(&mut self) {
        assert_eq!(self.reasons(40), [SIGNED_ON; 40], "{}", self.log());
    }

    /// One link a second is too little to clear a pool by wearing it out.
    pub fn assert_recovers(&mut self) {
        let started = Instant::now();
        while self.reasons(1) != [SIGNED_ON] {
            assert!(started.elapsed() < Duration::from_secs(30), "{}", self.log());
            sleep(Duration::from_secs(1));
        }
        self.assert_many_sign_on();
    }

    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    pub fn wait_for_the_log(&self, words: &str) {
        run(test_servers::wait_until(words, async || self.log().contains(words)));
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

pub fn run<T>(future: impl Future<Output = T>) -> T {
    Runtime::new().unwrap().block_on(future)
}
