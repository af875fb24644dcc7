//! A private PostgreSQL server, with its data and its socket in a temporary folder.

use std::{
    fs,
    os::unix::{fs::chown, process::CommandExt},
    path::{Path, PathBuf},
    process::Command,
};

use rustix::process::geteuid;
use tempfile::TempDir;
use tokio_postgres::{Client, NoTls};

use super::app::App;

pub struct Database {
    folder: TempDir,
    /// PostgreSQL refuses to run as root, so root runs it as the user `postgres`.
    user_id: Option<u32>,
}

impl Database {
    pub fn create() -> Self {
        let user_id = geteuid().is_root().then(|| {
            let output = Command::new("id")
                .args(["-u", "postgres"])
                .output()
                .unwrap();
            String::from_utf8(output.stdout)
                .unwrap()
                .trim()
                .parse()
                .expect("a user named postgres")
        });
        let database = Self {
            folder: TempDir::new().unwrap(),
            user_id,
        };
        chown(&database.folder, user_id, None).unwrap();
        database.run(&[
            "init",
            "-o",
            "--username=demo --auth=trust --encoding=UTF8 --no-locale --no-sync",
        ]);
        database.start();
        database
    }

    pub fn start(&self) {
        let options = format!("-h '' -p 5432 -k '{}' -c fsync=off", self.socket_folder());
        self.run(&["start", "-l", "server.log", "-o", &options]);
    }

    pub fn stop(&self) {
        self.run(&["stop", "-m", "fast"]);
    }

    pub fn start_app(&self) -> App {
        App::start(&[("DATABASE_URL", &self.url())])
    }

    pub async fn connect(&self) -> Client {
        let (client, connection) = tokio_postgres::connect(&self.url(), NoTls).await.unwrap();
        tokio::spawn(connection);
        client
    }

    pub fn url(&self) -> String {
        format!("host='{}' user=demo dbname=postgres", self.socket_folder())
    }

    pub fn socket_folder(&self) -> &str {
        self.folder.path().to_str().unwrap()
    }

    fn run(&self, args: &[&str]) {
        let output = self.pg_ctl(args).output().expect("PostgreSQL's pg_ctl");
        assert!(output.status.success(), "{output:?}");
    }

    fn pg_ctl(&self, args: &[&str]) -> Command {
        // Debian keeps it off the PATH.
        let versions = fs::read_dir("/usr/lib/postgresql")
            .into_iter()
            .flatten()
            .flatten();
        let debian = versions
            .map(|version| version.path().join("bin/pg_ctl"))
            .filter(|p| p.exists())
            .max();
        let mut command = self.command(&debian.unwrap_or_else(|| PathBuf::from("pg_ctl")));
        command.args(["-D", "data"]).args(args);
        command
    }

    /// Runs in the database's folder, as its user.
    pub fn command(&self, program: &Path) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.folder);
        if let Some(user_id) = self.user_id {
            command.uid(user_id);
        }
        command
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        let _ = self.pg_ctl(&["stop", "-m", "immediate"]).output();
    }
}
