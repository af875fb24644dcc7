//! Runs a test in its own network namespace, which has no route to the outside. There, `ELSEWHERE`
//! is an address of this machine that is not a loopback address.

use std::{env, fs, os::unix::fs::MetadataExt, process::Command, thread};

/// An address from the range that is reserved for documentation.
pub const ELSEWHERE: &str = "192.0.2.1";

const INSIDE: &str = "TEST_HAS_ITS_OWN_NETWORK";

/// Runs the current test again in a new network namespace. Returns `true` in that inner run, and
/// `false` in the outer run, which should then return. Call this at the start of the test.
pub fn has_its_own_network() -> bool {
    if env::var_os(INSIDE).is_some() {
        run(Command::new("ip").args(["link", "set", "lo", "up"]));
        run(Command::new("ip").args(["address", "add", ELSEWHERE, "dev", "lo"]));
        return true;
    }
    let is_root = fs::metadata("/proc/self").unwrap().uid() == 0;
    let mut command = Command::new(if is_root { "env" } else { "sudo" });
    command.args([&format!("{INSIDE}=1"), "unshare", "--net"]);
    let test = thread::current().name().unwrap().to_owned();
    command
        .arg(env::current_exe().unwrap())
        .args(["--exact", "--ignored", &test]);
    assert!(run(&mut command).contains("1 passed"));
    false
}

/// Where a test's servers listen.
pub(crate) fn addresses() -> &'static [&'static str] {
    if env::var_os(INSIDE).is_some() {
        return &["127.0.0.1", ELSEWHERE];
    }
    &["127.0.0.1"]
}

/// Drops every packet to or from `port`, until the partition itself is dropped.
pub struct Partition;

impl Partition {
    pub fn at(port: u16) -> Self {
        assert!(env::var_os(INSIDE).is_some());
        run(Command::new("nft").arg(format!(
            "add table ip cut; add chain ip cut input {{ type filter hook input priority 0; }}; \
             add rule ip cut input tcp dport {port} drop; add rule ip cut input tcp sport {port} drop"
        )));
        Self
    }
}

impl Drop for Partition {
    fn drop(&mut self) {
        run(Command::new("nft").arg("delete table ip cut"));
    }
}

fn run(command: &mut Command) -> String {
    let output = command.output().expect("ip, nft and unshare on the PATH");
    let [printed, errors] =
        [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{printed}{errors}");
    printed.into_owned()
}
