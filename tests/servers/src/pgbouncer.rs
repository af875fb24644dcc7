//! PgBouncer in front of a test's database, with its socket in the same folder.

use std::{
    fs,
    path::Path,
    process::{Child, Stdio},
};

use super::{certificate::Certificate, database::Database, free_port, wait_until};

pub struct PgBouncer {
    pub url: String,
    process: Child,
}

impl PgBouncer {
    /// Starts PgBouncer with default settings, apart from `pool_mode`.
    pub async fn start(database: &Database, pool_mode: &str) -> Self {
        Self::with(database, &format!("pool_mode = {pool_mode}")).await
    }

    pub async fn with(database: &Database, settings: &str) -> Self {
        Self::on_port(database, 6432, settings).await
    }

    /// Starts PgBouncer on a loopback port that accepts only TLS.
    pub async fn with_tls(database: &Database, certificate: &Certificate) -> Self {
        Self::with_tls_and(database, certificate, "client_tls_sslmode = require").await
    }

    /// Like `with_tls`, but a client logs in with a certificate whose common name is its role.
    pub async fn with_certificate_login(database: &Database, certificate: &Certificate) -> Self {
        let authority = certificate.path("authority.pem");
        let settings = format!(
            "auth_type = cert\nclient_tls_sslmode = verify-full\nclient_tls_ca_file = {authority}"
        );
        Self::with_tls_and(database, certificate, &settings).await
    }

    async fn with_tls_and(database: &Database, certificate: &Certificate, settings: &str) -> Self {
        let (server, key) = (
            certificate.path("server.pem"),
            certificate.path("server.key"),
        );
        let settings = format!(
            "pool_mode = transaction\nlisten_addr = 127.0.0.1\n{settings}\n\
             client_tls_cert_file = {server}\nclient_tls_key_file = {key}"
        );
        let port = free_port();
        let mut pgbouncer = Self::on_port(database, port, &settings).await;
        pgbouncer.url = format!("postgres://demo@127.0.0.1:{port}/postgres?sslmode=require");
        pgbouncer
    }

    async fn on_port(database: &Database, port: u16, settings: &str) -> Self {
        let (folder, server_port) = (database.socket_folder(), database.port);
        let settings = format!(
            "[databases]\npostgres = host={folder} port={server_port}\n\
             [pgbouncer]\nunix_socket_dir = {folder}\nlisten_port = {port}\n\
             auth_type = trust\nauth_file = users.txt\n{settings}\n"
        );
        fs::write(format!("{folder}/pgbouncer.ini"), settings).unwrap();
        fs::write(format!("{folder}/users.txt"), r#""demo" """#).unwrap();

        let socket = Path::new(folder).join(format!(".s.PGSQL.{port}"));
        // An earlier PgBouncer may have left its socket file behind.
        let _ = fs::remove_file(&socket);

        // Debian installs PgBouncer outside an ordinary user's PATH.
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
            url: format!(
                "postgres://demo@{}:{port}/postgres",
                folder.replace('/', "%2F")
            ),
            process,
        };
        wait_until("PgBouncer listens", async || socket.exists()).await;
        pgbouncer
    }
}

impl Drop for PgBouncer {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
