//! Tests the `diagnose` example program when it is given a verifier's settings instead of a key.

use std::{ffi::OsString, fs, path::Path, time::Duration};

use bankmobile_sso::{Issuer, School, Schools, SharedKey, chrono::TimeDelta};

use super::example::program::{read_schools, verdict};
use crate::common::{OTHER_KEY, REAL_KEY as KEY, time};

const NOW: &str = "2026-09-15T14:37:22Z";

fn key(byte: u8) -> SharedKey {
    SharedKey::from_bytes([byte; 16])
}

fn issuer(client_code: &str, key_byte: u8) -> Issuer {
    Issuer::new(client_code, key(key_byte)).unwrap()
}

fn link(issuer: &Issuer, seconds_old: i64) -> String {
    issuer
        .link_at("1", time(NOW) - TimeDelta::seconds(seconds_old))
        .unwrap()
}

#[track_caller]
fn assert_says(link: &str, is_accepted: bool, parts: &[&str]) -> String {
    let school = |code, byte| School::new(code, key(byte)).unwrap();
    let schools = Schools::try_from_iter([
        school("strict", 1).require_signature(),
        school("brief", 2).with_max_age(Duration::from_secs(60)),
        school("patient", 3)
            .with_max_age(Duration::from_secs(900))
            .with_extra_key(key(4)),
    ]);
    let outcome = verdict::check(&schools.unwrap(), link, time(NOW));
    let text = outcome.text;
    assert_eq!(outcome.passed, is_accepted, "{text}");
    let lead = if is_accepted { "accept" } else { "refuses" };
    assert!(text.lines().next().unwrap().contains(lead), "{text}");
    assert!(
        text.contains("did not look up the student, or whether the link was already used"),
        "{text}"
    );
    assert!(parts.iter().all(|part| text.contains(part)), "{text}");
    assert!(!text.contains("No mistakes found"), "{text}");
    text
}

#[test]
fn a_link_is_accepted_under_any_of_its_schools_keys_and_its_own_limits() {
    for link in [
        link(&issuer("strict", 1).signed(), 0),
        link(&issuer("patient", 3), 800),
        link(&issuer("patient", 4).signed(), 800),
    ] {
        let text = assert_says(&link, true, &["the student ID \"1\""]);
        assert!(!text.contains("finding"), "{text}");
    }
}

#[test]
fn the_key_that_decrypts_the_token_is_named_with_its_school() {
    let decrypts_with = |byte| {
        format!(
            "decrypts with the key whose check value is {}",
            key(byte).check_value()
        )
    };
    let old_key = link(&issuer("patient", 4), 0);
    assert_says(
        &old_key,
        true,
        &[&decrypts_with(4), "belongs to that school"],
    );
    let other_schools_key = link(&issuer("brief", 3), 0);
    let parts = [
        &decrypts_with(3),
        "another school: School { client_code: \"patient\"",
        "student ID",
    ];
    assert!(!assert_says(&other_schools_key, false, &parts).contains("wrong-key"));
    let two_fields = bankmobile_sso::encrypt_token(&key(4), "patient&09/15/2026 14:37:22");
    let link = format!("?token={two_fields}&clientcode=patient");
    assert_says(&link, false, &[&decrypts_with(4), "payload-fields"]);
    let in_the_clear = hex::encode("brief&1&09/15/2026 14:37:22");
    assert_says(
        &in_the_clear,
        false,
        &["No school's key decrypts the token", "not-encrypted"],
    );
}

#[test]
fn a_bare_token_is_judged_by_its_school_and_lacks_no_parameter() {
    for (issuer, seconds_old, is_accepted, words) in [
        (issuer("strict", 1), 0, true, "student ID \"1\""),
        (issuer("patient", 4), 800, true, "\"patient\""),
        (issuer("brief", 2), 61, false, "case 4"),
        (
            issuer("new", 9),
            0,
            false,
            "No school's key decrypts the token",
        ),
    ] {
        let link = link(&issuer, seconds_old);
        let token = link.split(['=', '&']).nth(1).unwrap();
        let text = assert_says(token, is_accepted, &["bare token", words]);
        assert!(!text.contains("missing"), "{text}");
    }
}

#[test]
fn a_link_with_no_findings_can_still_be_refused_with_the_verifiers_reason() {
    assert_says(&link(&issuer("strict", 1), 0), false, &["case 1", "sig"]);
    assert_says(&link(&issuer("brief", 2), 61), false, &["case 4"]);
    assert_says(
        &link(&issuer("new", 9), 0),
        false,
        &["case 2", "No school's key decrypts the token"],
    );
    assert_says(
        &link(&issuer("Brief", 2), 0),
        false,
        &["case 2", "\"brief\""],
    );
}

#[test]
fn a_link_that_cannot_be_read_is_not_said_to_name_no_school() {
    let text = assert_says("?token=&clientcode=brief", false, &["case 1", "token"]);
    assert!(!text.contains("names no school"), "{text}");
}

#[test]
fn the_findings_are_from_the_key_that_the_school_used() {
    let in_local_time = link(&issuer("patient", 4).signed(), 5 * 3600);
    let text = assert_says(&in_local_time, false, &["case 4", "local-time"]);
    assert!(
        !text.contains("wrong-key") && !text.contains("bad-signature"),
        "{text}"
    );
    assert_says(
        &link(&issuer("patient", 9), 0),
        false,
        &["case 1", "wrong-key"],
    );

    let escaped = link(&issuer("patient", 4), 0).replace('=', "%3D");
    assert_says(&escaped, false, &["case 1", "\"patient\"", "link-encoded"]);
}

#[test]
fn the_settings_come_from_a_file_a_folder_or_variables_unless_there_is_a_key() {
    let folder =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("verdict-{}", std::process::id()));
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("sso.toml"), "schools.east.client_code = 'east'").unwrap();
    fs::write(folder.join("schools.east.key"), KEY).unwrap();
    let file = (
        "BANKMOBILE_SSO_SETTINGS",
        OsString::from(folder.join("sso.toml")),
    );
    let keys = ("BANKMOBILE_SSO_KEY_FOLDER", OsString::from(&folder));
    let west_code = ("SSO__SCHOOLS__WEST__CLIENT_CODE", "west".into());
    let west_key = ("SSO__SCHOOLS__WEST__KEY", OTHER_KEY.into());
    let one_key = ("BANKMOBILE_SSO_KEY", KEY.into());
    let count = |variables: &[&(&str, OsString)]| {
        let variables = variables
            .iter()
            .map(|(name, value)| (name.into(), value.clone()));
        let schools = read_schools(&variables.collect::<Vec<_>>());
        schools
            .map(|schools| schools.map(|schools| schools.len()))
            .map_err(|error| error.to_string())
    };

    assert_eq!(count(&[&file, &keys]), Ok(Some(1)));
    assert_eq!(count(&[&file, &keys, &west_code, &west_key]), Ok(Some(2)));
    assert_eq!(count(&[&west_code, &west_key]), Ok(Some(1)));
    assert_eq!(count(&[&one_key, &west_code]), Ok(None));
    assert_eq!(count(&[]), Ok(None));
    assert!(
        count(&[&file])
            .unwrap_err()
            .contains("key: this field is missing")
    );
    assert!(count(&[&file, &one_key]).unwrap_err().contains("not both"));
    fs::remove_dir_all(folder).unwrap();
}
