//! Creates a certificate authority, and a server and a client certificate that it has signed.

use std::{fs, os::unix::fs::PermissionsExt, process::Command};

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, date_time_ymd,
};
use tempfile::TempDir;

/// A temporary folder with `authority`, `server` and `client`, each as a `.pem` and a `.key` file.
pub struct Certificate {
    folder: TempDir,
    authority: CertifiedIssuer<'static, KeyPair>,
}

impl Certificate {
    pub fn for_name(name: &str) -> Self {
        Self::from_an_authority(&listing(name))
    }

    /// The server's certificate has `name` as its common name, and no subject alternative name.
    pub fn for_common_name(name: &str) -> Self {
        Self::from_an_authority(&common_name(name))
    }

    /// The server's certificate is a self-signed authority, like one from `openssl req -x509`.
    pub fn its_own_authority(name: &str) -> Self {
        let certificate = Self::new(listing(name));
        for ending in ["pem", "key"] {
            let [from, to] = ["authority", "server"].map(|name| format!("{name}.{ending}"));
            fs::copy(certificate.path(&from), certificate.path(&to)).unwrap();
        }
        certificate
    }

    /// Replaces `server` or `client` with one that has expired.
    pub fn expire(&self, whose: &str) {
        let mut expired = listing("127.0.0.1");
        expired.not_after = date_time_ymd(2020, 1, 1);
        self.issue(whose, &expired);
    }

    /// Reissues the `server` or `client` certificate with `openssl x509 -req`. With no
    /// `extensions`, the result is an X.509 version 1 certificate.
    pub fn issue_with_openssl(&self, whose: &str, extensions: Option<&str>) {
        let mut script = format!(
            "openssl req -new -key {whose}.key -subj /CN=demo |
             openssl x509 -req -CA authority.pem -CAkey authority.key -out {whose}.pem"
        );
        if let Some(extensions) = extensions {
            fs::write(self.path("extensions"), extensions).unwrap();
            script.push_str(" -extfile extensions");
        }
        self.run_openssl(&script);
    }

    /// Gives `client` a new key from `openssl genpkey -algorithm`, and a certificate for that key.
    pub fn replace_client_key(&self, algorithm: &str) {
        self.run_openssl(&format!(
            "openssl genpkey -out client.key -algorithm {algorithm}"
        ));
        self.issue_with_openssl("client", Some("extendedKeyUsage = clientAuth"));
    }

    fn run_openssl(&self, script: &str) {
        let output = Command::new("sh")
            .args(["-c", script])
            .current_dir(&self.folder)
            .output();
        assert!(output.unwrap().status.success(), "openssl on the PATH");
    }

    pub fn path(&self, file: &str) -> String {
        self.folder.path().join(file).to_str().unwrap().to_owned()
    }

    fn from_an_authority(server: &CertificateParams) -> Self {
        let certificate = Self::new(CertificateParams::default());
        certificate.issue("server", server);
        certificate.issue("client", &common_name("demo"));
        certificate
    }

    fn new(mut authority: CertificateParams) -> Self {
        let folder = TempDir::new().unwrap();
        // A server may run as another user.
        fs::set_permissions(&folder, PermissionsExt::from_mode(0o755)).unwrap();
        authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let own_name = folder.path().to_str().unwrap();
        authority
            .distinguished_name
            .push(DnType::CommonName, own_name);
        let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate().unwrap());
        let authority = authority.unwrap();
        let certificate = Self { folder, authority };
        let authority = &certificate.authority;
        certificate.save("authority", &authority.pem(), authority.key());
        certificate
    }

    fn issue(&self, whose: &str, contents: &CertificateParams) {
        let key = KeyPair::generate().unwrap();
        let issued = contents.signed_by(&key, &self.authority).unwrap();
        self.save(whose, &issued.pem(), &key);
    }

    fn save(&self, whose: &str, pem: &str, key: &KeyPair) {
        fs::write(self.path(&format!("{whose}.pem")), pem).unwrap();
        fs::write(self.path(&format!("{whose}.key")), key.serialize_pem()).unwrap();
    }
}

fn listing(name: &str) -> CertificateParams {
    CertificateParams::new([name.to_owned()]).unwrap()
}

fn common_name(name: &str) -> CertificateParams {
    let mut contents = CertificateParams::default();
    contents.distinguished_name.push(DnType::CommonName, name);
    contents
}
