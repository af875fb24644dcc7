//! What an error of the loader shows, and what it withholds.

use bankmobile_sso::settings::Sources;

use super::Deployment;
use crate::common::{OTHER_KEY, quotes};

fn error_for_path(path: &str) -> String {
    let sources = Sources::new(path).with_variables([]);
    sources.check().unwrap_err().to_string()
}

#[test]
fn an_ordinary_path_is_shown_whole() {
    for path in [
        "/etc/k8s/secrets/bankmobile/sso.toml",
        "/opt/d2l/integrations/refunds/sso.toml",
        "/srv/oauth2proxy/production/config",
        "/srv/releases/3f2a9c1/portal/sso.toml",
        "/srv/releases/portal-3f2a9c1e77b0/sso.toml",
    ] {
        let message = error_for_path(path);
        assert!(message.contains(path), "{message}");
    }
}

#[test]
fn only_the_part_of_a_path_that_could_be_a_key_is_withheld() {
    let full_commit_hash = "3f2a9c1e77b04d5a86c2f19e0b3d7a45c8e6f201";
    for secret in [OTHER_KEY, "zWwffR3GcX1jcdJkeRDKcQ==", full_commit_hash] {
        let message = error_for_path(&format!("/srv/releases/{secret}/sso.toml"));
        let expected = "\"/srv/releases/[withheld: could be a key]/sso.toml\"";
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_key_with_slashes_in_it_is_withheld_from_a_path() {
    for secret in [
        "++9B4Jv/0jhvFLfJ4l2KAw==",
        "CD6C1F7D/1DC6717D/6371D264/7910CA71",
    ] {
        for path in [
            secret.to_owned(),
            format!("/srv/{secret}/{OTHER_KEY}/sso.toml"),
        ] {
            let message = error_for_path(&path);
            assert!(
                message.contains("withheld") && !quotes(&message, secret),
                "{message}"
            );
        }
    }
}

#[test]
fn debug_prints_the_message_so_that_main_can_return_the_error() {
    let deployment = super::east().file("schools.east.key.bak", OTHER_KEY);
    let error = deployment.sources().check().unwrap_err();
    assert_eq!(format!("{error:?}"), error.to_string());
}

#[test]
fn a_line_that_was_appended_in_utf_16_is_named() {
    let start = format!("[schools.east]\r\nclient_code = 'e'\r\nkey = '{OTHER_KEY}'\r\n");
    for start in [
        start.clone(),
        format!("\u{FEFF}{start}"),
        format!(" {start}"),
    ] {
        for line in [
            "max_age_secs = 120\r\n",
            "\u{FEFF}max_age_secs = 120\r\n",
            "#\r\n",
        ] {
            let appended = line.encode_utf16().flat_map(u16::to_le_bytes);
            let mixed: Vec<_> = start.bytes().chain(appended).collect();
            let parts = ["line 4:", "mixes UTF-8 and UTF-16", "as UTF-8"];
            Deployment::new(mixed).assert_refused(&parts);
        }
        Deployment::new(start + "max_age_secs = 120\r\n").assert_loads();
    }
}

#[test]
fn a_value_in_utf_16_with_no_byte_order_mark_may_start_with_any_letter() {
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        let in_utf_16 = |text: &str| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
        let deployment = Deployment::new(in_utf_16("# 学校の設定です"))
            .file("schools.east.client_code", in_utf_16("Łódź_college"))
            .file("schools.east.max_age_secs", in_utf_16("9"))
            .file(
                "schools.east.key",
                in_utf_16(&format!("\u{200B}{OTHER_KEY}")),
            );
        let summary = deployment.run().unwrap();
        assert!(summary.contains("\"Łódź_college\": key=2541C7 extra_keys=[] max_age_secs=9 "));
    }
}
