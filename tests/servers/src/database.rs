//! A private PostgreSQL server, with its data and its socket in a temporary folder.

use std::{
    fs,
    os::unix::{
        fs::{PermissionsExt, chown},
        process::CommandExt,
    },
    path::{Path, PathBuf},
    process::Command,
};

use rustix::process::{Pid, Signal, geteuid, kill_process};
use tempfile::TempDir;
use tokio_postgres::{Client, NoTls};

use super::{certificate::Certificate, free_port, network};

/// With this port, a server listens only on its socket file.
const SOCKET_ONLY: u16 = 5432;

pub struct Database {
    folder: TempDir,
    pub port: u16,
    /// The offset in seconds that `faketime` applies to the server's clock, from its next start.
    pub clock: Option<&'static str>,
    /// PostgreSQL refuses to run as root, so root runs it as the user `postgres`.
    user_id: Option<u32>,
}

impl Database {
    pub fn create() -> Self {
        Self::on_port(SOCKET_ONLY)
    }

    /// Starts a server that also listens on a loopback port, which a `Proxy` needs.
    pub fn on_loopback() -> Self {
        Self::on_port(free_port())
    }

    fn on_port(port: u16) -> Self {
        let database = Self::without_data(port);
        database.pg_ctl(&[
            "init",
            "-o",
            "--username=demo --auth=trust --encoding=UTF8 --no-locale --no-sync",
        ]);
        database.start();
        database
    }

    /// Starts a server that offers TLS on a loopback port, and requires `password` there.
    /// `connections` is `hostssl` to accept only TLS, or `host` to accept plain connections too.
    pub async fn with_tls(certificate: &Certificate, connections: &str, password: &str) -> Self {
        let mut database = Self::create();
        database
            .execute(&[&format!("ALTER ROLE demo PASSWORD '{password}'")])
            .await;
        database.stop();
        database.use_certificate(certificate);
        let data = database.folder.path().join("data");
        let rules = format!("local all all trust\n{connections} all all all md5\n");
        fs::write(data.join("pg_hba.conf"), rules).unwrap();
        fs::write(data.join("postgresql.auto.conf"), "ssl = on\n").unwrap();
        database.port = free_port();
        database.start();
        database
    }

    /// Installs `certificate`, which takes effect at the next start.
    pub fn use_certificate(&self, certificate: &Certificate) {
        for (from, to) in [
            ("server.pem", "server.crt"),
            ("server.key", "server.key"),
            ("authority.pem", "root.crt"),
        ] {
            let to = self.folder.path().join("data").join(to);
            fs::copy(certificate.path(from), &to).unwrap();
            chown(&to, self.user_id, None).unwrap();
            fs::set_permissions(to, PermissionsExt::from_mode(0o600)).unwrap();
        }
    }

    /// Makes the server demand a client certificate, from its next start.
    pub fn demand_a_client_certificate(&self) {
        let data = self.folder.path().join("data");
        let rules = "local all all trust\nhostssl all all all md5 clientcert=verify-ca\n";
        fs::write(data.join("pg_hba.conf"), rules).unwrap();
        let settings = "ssl = on\nssl_ca_file = 'root.crt'\n";
        fs::write(data.join("postgresql.auto.conf"), settings).unwrap();
    }

    /// Starts a standby with a copy of the current data. It receives no later changes.
    pub fn lagging_standby(&self) -> Self {
        let standby = Self::without_data(free_port());
        let copy = ["-d", &self.url(), "-D", "data", "-c", "fast", "--no-sync"];
        standby.run("pg_basebackup", &copy);
        standby.start_as_standby();
        standby
    }

    fn without_data(port: u16) -> Self {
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
            port,
            clock: None,
            user_id,
        };
        chown(&database.folder, user_id, None).unwrap();
        database
    }

    pub fn start(&self) {
        let (port, folder) = (self.port, self.socket_folder());
        let address = if port == SOCKET_ONLY {
            "''"
        } else {
            &network::addresses().join(",")
        };
        let options = format!("-h {address} -p {port} -k '{folder}' -c fsync=off");
        let start = ["-D", "data", "start", "-l", "server.log", "-o", &options];
        let Some(offset) = self.clock else {
            return self.run("pg_ctl", &start);
        };
        // The `faketime` command would wait for the server to exit, so preload only its library.
        let library = Command::new("faketime")
            .args(["-f", offset, "printenv", "LD_PRELOAD"])
            .output();
        let library = String::from_utf8(library.expect("faketime on the PATH").stdout).unwrap();
        let mut pg_ctl = self.command(&find("pg_ctl"));
        pg_ctl
            .env("LD_PRELOAD", library.trim())
            .env("FAKETIME", offset);
        assert!(pg_ctl.args(start).output().unwrap().status.success());
    }

    pub fn stop(&self) {
        self.pg_ctl(&["stop", "-m", "fast"]);
    }

    pub fn start_as_standby(&self) {
        fs::write(self.folder.path().join("data/standby.signal"), "").unwrap();
        self.start();
    }

    pub fn promote(&self) {
        self.pg_ctl(&["promote"]);
    }

    pub fn crash(&self) {
        self.pg_ctl(&["stop", "-m", "immediate"]);
    }

    pub fn crash_and_restart(&self) {
        self.crash();
        self.start();
    }

    /// Stops the server, copies its files, and starts it again.
    pub fn take_a_cold_backup(&self) {
        self.stop();
        self.run("cp", &["-a", "data", "backup"]);
        self.start();
    }

    pub fn restore_the_backup(&self) {
        self.stop();
        let folder = self.folder.path();
        fs::remove_dir_all(folder.join("data")).unwrap();
        fs::rename(folder.join("backup"), folder.join("data")).unwrap();
        self.start();
    }

    pub fn freeze(&self) {
        self.signal_every_process(Signal::STOP);
    }

    pub fn thaw(&self) {
        self.signal_every_process(Signal::CONT);
    }

    /// Signals every process whose working directory is this server's data folder. A second pass
    /// catches any process that started during the first.
    fn signal_every_process(&self, signal: Signal) {
        let data = self.folder.path().join("data");
        for process in (0..2).flat_map(|_| fs::read_dir("/proc").unwrap().flatten()) {
            let id = process.file_name().to_string_lossy().parse().ok();
            if let Some(id) = id.and_then(Pid::from_raw)
                && fs::read_link(process.path().join("cwd")).is_ok_and(|folder| folder == data)
            {
                let _ = kill_process(id, signal);
            }
        }
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("server.log")).unwrap()
    }

    /// Runs each statement in its own transaction.
    pub async fn execute(&self, statements: &[&str]) {
        let client = self.connect().await;
        for statement in statements {
            client.batch_execute(statement).await.unwrap();
        }
    }

    pub async fn connect(&self) -> Client {
        let (client, connection) = tokio_postgres::connect(&self.url(), NoTls).await.unwrap();
        tokio::spawn(connection);
        client
    }

    pub fn url(&self) -> String {
        let (folder, port) = (self.socket_folder(), self.port);
        format!("host='{folder}' port={port} user=demo dbname=postgres")
    }

    /// Returns a `postgres://` URL for `role`, which is the form that every driver accepts.
    pub fn url_for(&self, role: &str) -> String {
        let folder = self.socket_folder().replace('/', "%2F");
        format!("postgres://{role}@{folder}:{}/postgres", self.port)
    }

    pub fn socket_folder(&self) -> &str {
        self.folder.path().to_str().unwrap()
    }

    /// Runs a program, such as one of PostgreSQL's, which must succeed.
    pub fn run(&self, program: &str, args: &[&str]) {
        let output = self.command(&find(program)).args(args).output();
        let output = output.expect("PostgreSQL's programs");
        assert!(output.status.success(), "{output:?}");
    }

    fn pg_ctl(&self, args: &[&str]) {
        self.run("pg_ctl", &[&["-D", "data"], args].concat());
    }

    /// Returns a command that runs in the database's folder, as the server's user.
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
        self.thaw();
        let stop = ["-D", "data", "stop", "-m", "immediate"];
        let _ = self.command(&find("pg_ctl")).args(stop).output();
    }
}

/// Debian keeps PostgreSQL's programs off the PATH.
fn find(program: &str) -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten();
    let debian = versions
        .flatten()
        .map(|version| version.path().join("bin").join(program))
        .filter(|path| path.exists())
        .max();
    debian.unwrap_or_else(|| program.into())
}

pub async fn count(client: &Client, rows: &str) -> i64 {
    let sql = format!("SELECT count(*) FROM {rows}");
    client.query_one(&sql, &[]).await.unwrap().get(0)
}

/// Adds a trigger that runs the PL/pgSQL `body`. `event` is, for example,
/// `BEFORE INSERT ON used_links FOR EACH ROW`.
pub async fn add_trigger(client: &Client, event: &str, body: &str) {
    let sql = format!(
        "CREATE FUNCTION hook() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body}; RETURN NEW; END $$;
         CREATE TRIGGER hook {event} EXECUTE FUNCTION hook()"
    );
    client.batch_execute(&sql).await.unwrap();
}
