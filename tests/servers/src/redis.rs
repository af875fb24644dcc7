//! A private Redis server on loopback, with its data in a temporary folder.

use std::{
    io::{BufRead, BufReader},
    process::{Child, Command, Stdio},
};

use redis::FromRedisValue;
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

use super::{certificate::Certificate, free_port, network, wait_until};

pub struct Redis {
    folder: TempDir,
    pub port: u16,
    settings: Vec<String>,
    process: Option<Child>,
}

impl Redis {
    /// Starts a server that keeps every write through a crash.
    pub fn create() -> Self {
        Self::with(&["--appendonly", "yes", "--appendfsync", "always"])
    }

    pub fn with(settings: &[&str]) -> Self {
        Self::listening_with("--port", settings)
    }

    pub fn sentinel() -> Self {
        let mut redis = Self::with(&[]);
        redis.stop();
        std::fs::write(redis.folder.path().join("sentinel.conf"), "").unwrap();
        redis
            .settings
            .splice(..0, ["sentinel.conf".into(), "--sentinel".into()]);
        assert!(redis.start(), "redis-server does not start");
        redis
    }

    /// Starts a server that accepts only TLS.
    pub fn with_tls(certificate: &Certificate, password: &str) -> Self {
        let (server, key) = (
            certificate.path("server.pem"),
            certificate.path("server.key"),
        );
        let settings = [
            ["--port", "0"],
            ["--tls-cert-file", &server],
            ["--tls-key-file", &key],
            ["--tls-auth-clients", "no"],
            ["--requirepass", password],
        ];
        Self::listening_with("--tls-port", settings.as_flattened())
    }

    fn listening_with(port_option: &str, settings: &[&str]) -> Self {
        let port = free_port();
        let mut redis = Self {
            folder: TempDir::new().unwrap(),
            port,
            settings: Vec::new(),
            process: None,
        };
        redis.add_settings(&[port_option, &port.to_string()]);
        redis.add_settings(settings);
        assert!(redis.start(), "redis-server does not start");
        redis
    }

    /// Adds command-line settings, which take effect at the next start.
    pub fn add_settings(&mut self, settings: &[&str]) {
        self.settings
            .extend(settings.iter().map(|&word| word.into()));
    }

    #[must_use]
    pub fn start(&mut self) -> bool {
        let process = Command::new("redis-server")
            .args(&self.settings)
            .arg("--bind")
            .args(network::addresses())
            .args(["--repl-diskless-sync-delay", "0"])
            .current_dir(&self.folder)
            .stdout(Stdio::piped())
            .spawn()
            .expect("redis-server on the PATH");
        let output = self.process.insert(process).stdout.as_mut().unwrap();
        let mut lines = BufReader::new(output).lines();
        let greetings = ["Ready to accept connections", "Sentinel ID is"];
        lines.any(|line| {
            greetings
                .iter()
                .any(|words| line.as_ref().unwrap().contains(words))
        })
    }

    /// Kills the server, as a crash would.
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

    /// Starts a cluster node that serves the hash slots from `first` to `last`.
    pub fn shard(first: &str, last: &str) -> Self {
        let shard = Self::with(&["--cluster-enabled", "yes"]);
        shard.run::<()>(&["CLUSTER", "ADDSLOTSRANGE", first, last]);
        shard
    }

    pub async fn wait_for_the_cluster(&self) {
        wait_until("the cluster is up", async || {
            self.run::<String>(&["CLUSTER", "INFO"])
                .contains("cluster_state:ok")
        })
        .await;
    }

    pub fn dump(&self) {
        let output = Command::new("redis-cli")
            .args(["-u", &self.url(), "--rdb", "copy.rdb"])
            .current_dir(&self.folder)
            .output();
        assert!(output.expect("redis-cli on the PATH").status.success());
    }

    pub fn freeze(&self) {
        self.signal(Signal::STOP);
    }

    pub fn thaw(&self) {
        self.signal(Signal::CONT);
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(self.process.as_ref().unwrap()), signal).unwrap();
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub fn set(&self, setting: &str, value: &str) {
        self.run::<()>(&["CONFIG", "SET", setting, value]);
    }

    pub fn run<T: FromRedisValue>(&self, words: &[&str]) -> T {
        let mut client = redis::Client::open(self.url()).unwrap();
        let mut command = redis::cmd(words[0]);
        command.arg(&words[1..]).query(&mut client).unwrap()
    }

    /// Sends a command that keeps the server busy, without waiting for the reply. Keep the returned
    /// connection for as long as the command runs.
    pub fn run_without_waiting(&self, words: &[&str]) -> redis::Connection {
        let client = redis::Client::open(self.url()).unwrap();
        let mut connection = client.get_connection().unwrap();
        let command = redis::cmd(words[0]).arg(&words[1..]).get_packed_command();
        connection.send_packed_command(&command).unwrap();
        connection
    }
}

impl Drop for Redis {
    fn drop(&mut self) {
        self.stop();
    }
}
