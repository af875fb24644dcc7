//! PgBouncer in front of a test's database, with its socket in the same folder.

use std::{
    fs,
    path::Path,
    process::{Child, Stdio},
};

use super::{app::App, database::Database, wait_until};

pub struct PgBouncer {
    pub url: String,
    process: Child,
}

impl PgBouncer {
    /// With default settings, apart from `pool_mode`.
    pub async fn start(database: &Database, pool_mode: &str) -> Self {
        let folder = database.socket_folder();
        let settings = format!(
            "[databases]\npostgres = host={folder} port=5432\n\
             [pgbouncer]\nunix_socket_dir = {folder}\nlisten_port = 6432\n\
             auth_type = trust\nauth_file = users.txt\npool_mode = {pool_mode}\n"
        );
        fs::write(format!("{folder}/pgbouncer.ini"), settings).unwrap();
        fs::write(format!("{folder}/users.txt"), r#""demo" """#).unwrap();

        // Debian keeps it off an ordinary user's PATH.
        let debian = Path::new("/usr/sbin/pgbouncer");
        let program = if debian.exists() {
            debian
        } else {
            Path::new("pgbouncer")
        };
        let process = database
            .command(program)
            .arg("pgbouncer.ini")
            .stderr(Stdio::null())
            .spawn()
            .expect("pgbouncer on the PATH");
        let pgbouncer = Self {
            url: format!("{} port=6432", database.url()),
            process,
        };
        let socket = Path::new(folder).join(".s.PGSQL.6432");
        wait_until("PgBouncer listens", async || socket.exists()).await;
        pgbouncer
    }

    pub fn start_app(&self) -> App {
        App::start(&[("DATABASE_URL", &self.url)])
    }
}

impl Drop for PgBouncer {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
