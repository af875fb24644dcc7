//! Tests the `diagnose` example program, and the shell commands in docs/troubleshooting.md.

#[allow(dead_code, reason = "its `main` reads the real arguments")]
#[path = "../../../examples/diagnose.rs"]
pub(super) mod program;

use std::{io, process::Command};

use bankmobile_sso::{Issuer, diagnose::diagnose};

use self::program::read_link;
use crate::common::{KEY, key};

#[test]
fn a_dash_reads_the_link_from_standard_input_up_to_64_kib() {
    assert_eq!(read_link("a link", &b"unread"[..]).unwrap(), "a link");
    assert_eq!(
        read_link("-", "\u{FEFF}a link \r\n".as_bytes()).unwrap(),
        "a link "
    );
    assert_eq!(
        read_link("-", &vec![b'a'; 65_536][..]).unwrap().len(),
        65_536
    );
    for (error, words) in [
        (read_link("-", io::repeat(b'a')), "over 64 KiB"),
        (read_link("-", &b"\n"[..]), "empty"),
        (read_link("-", &b"\xFF\xFE"[..]), "not UTF-8"),
    ] {
        assert!(error.unwrap_err().contains(words), "{words}");
    }
}

#[test]
fn a_clean_report_says_that_the_address_was_not_checked() {
    let issuer = Issuer::new("u", key())
        .unwrap()
        .with_landing_url("https://mistyped.example/#");
    let report = diagnose(&key(), &issuer.unwrap().link("1").unwrap());
    assert!(report.findings().is_empty());
    assert!(
        report
            .to_string()
            .contains("does not check the link's address")
    );
}

#[test]
#[ignore = "needs sh and openssl"]
fn the_openssl_lines_print_the_check_value_or_nothing() {
    let mut blocks = include_str!("../../../docs/troubleshooting.md").split("```");
    let lines = blocks
        .find(|block| block.contains("openssl"))
        .unwrap()
        .strip_prefix("sh")
        .unwrap();
    let longer = format!("{KEY}00");
    for (key, printed) in [(KEY, "79ABC5\n"), (&KEY[2..], ""), (&longer, ""), ("", "")] {
        let output = Command::new("sh")
            .args(["-c", lines])
            .env("KEY", key)
            .output()
            .unwrap();
        assert_eq!(String::from_utf8(output.stdout).unwrap(), printed);
        assert_eq!(output.stderr.is_empty(), !printed.is_empty());
    }
}
