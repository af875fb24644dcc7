//! A private Redis server on loopback, with its data in a temporary folder.

use std::{
    io::{BufRead, BufReader},
    process::{self, Child, Command, Stdio},
    sync::atomic::{AtomicU32, Ordering},
};

use redis::FromRedisValue;
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use super::{app::App, wait_until};

pub struct Redis {
    folder: TempDir,
    pub port: u16,
    /// Arguments for the next start.
    pub settings: Vec<&'static str>,
    process: Option<Child>,
}

impl Redis {
    /// One that keeps every write through a crash.
    pub fn create() -> Self {
        Self::with(&["--appendonly", "yes", "--appendfsync", "always"])
    }

    pub fn with(settings: &[&'static str]) -> Self {
        static TRIED: AtomicU32 = AtomicU32::new(0);
        let mut redis = Self {
            folder: TempDir::new().unwrap(),
            port: 0,
            settings: settings.to_vec(),
            process: None,
        };
        // Redis cannot pick a port. These lie below the ones that the system hands out, so that
        // nothing takes one while its server is stopped.
        let has_started = (0..50).any(|_| {
            let offset = (process::id() + TRIED.fetch_add(1, Ordering::Relaxed)) % 10_000;
            redis.port = 20_000 + u16::try_from(offset).unwrap();
            redis.start()
        });
        assert!(has_started, "redis-server does not start");
        redis
    }

    #[must_use]
    pub fn start(&mut self) -> bool {
        let process = Command::new("redis-server")
            .args(["--bind", "127.0.0.1", "--port", &self.port.to_string()])
            .args(["--repl-diskless-sync-delay", "0"])
            .args(&self.settings)
            .current_dir(&self.folder)
            .stdout(Stdio::piped())
            .spawn()
            .expect("redis-server on the PATH");
        let output = self.process.insert(process).stdout.as_mut().unwrap();
        let mut lines = BufReader::new(output).lines();
        lines.any(|line| line.unwrap().contains("Ready to accept connections"))
    }

    /// As in a crash.
    pub fn stop(&mut self) {
        if let Some(mut process) = self.process.take() {
            let _ = process.kill();
            let _ = process.wait();
        }
    }

    pub fn restart(&mut self) {
        self.stop();
        assert!(self.start());
    }

    /// Becomes a replica of the server on `port`, and waits for its data.
    pub async fn follow(&self, port: u16) {
        self.run::<()>(&["REPLICAOF", "127.0.0.1", &port.to_string()]);
        wait_until("the replica has caught up", async || {
            self.run::<String>(&["INFO"])
                .contains("master_link_status:up")
        })
        .await;
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(self.process.as_ref().unwrap()), signal).unwrap();
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub fn start_app(&self) -> App {
        App::start(&[("REDIS_URL", &self.url())])
    }

    pub fn run<T: FromRedisValue>(&self, words: &[&str]) -> T {
        let mut client = redis::Client::open(self.url()).unwrap();
        let mut command = redis::cmd(words[0]);
        command.arg(&words[1..]).query(&mut client).unwrap()
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        self.stop();
    }
}
