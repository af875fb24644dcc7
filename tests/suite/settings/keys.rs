//! Keys that are well formed but must not be used: conflicting, placeholder and misplaced keys.

use super::{Deployment, THIRD_KEY, east, portal};
use crate::common::{KEY, OTHER_KEY, REAL_KEY, quotes};

const PEM: &str =
    "-----BEGIN PRIVATE KEY-----\nMC4CAQAwBQYDK2VwBCIEIA==\n-----END PRIVATE KEY-----\n";

fn east_with(fields: &str) -> Deployment {
    Deployment::new(format!("[schools.east]\nclient_code = 'e'\n{fields}"))
}

#[test]
fn two_sources_of_a_key_must_agree_and_the_error_names_both() {
    let [file, variable] = ["schools.east.key", "SSO__SCHOOLS__EAST__KEY"];
    let mistyped = THIRD_KEY.replace('0', "O");
    for other in [THIRD_KEY, "", "REVOKED", "${KEY}", KEY, &mistyped] {
        for (first, second) in [(other, OTHER_KEY), (OTHER_KEY, other)] {
            let in_the_table = || east_with(&format!("key = '{first}'"));
            for (deployment, sources) in [
                (in_the_table().file(file, second), ["line 3", file]),
                (
                    in_the_table().variable(variable, second),
                    ["line 3", variable],
                ),
                (
                    east_with("").file(file, first).variable(variable, second),
                    [file, variable],
                ),
            ] {
                let message = deployment.assert_refused(&[sources[0], sources[1], "delete one"]);
                assert!(!quotes(&message, OTHER_KEY) && !quotes(&message, THIRD_KEY));
            }
        }
    }
    Deployment::new("[issuer]\nclient_code = 'e'\nkey = ''")
        .file("issuer.key", OTHER_KEY)
        .assert_refused(&["line 3", "issuer.key", "delete one"]);
}

#[test]
fn two_sources_of_extra_keys_must_agree() {
    let with = |in_the_table: &str, in_the_file: &str| {
        east_with(&format!("extra_keys = {in_the_table}"))
            .file("schools.east.key", REAL_KEY)
            .file("schools.east.extra_keys", in_the_file)
    };
    let (one, two) = (
        format!("['{OTHER_KEY}']"),
        format!("['{OTHER_KEY}', '{THIRD_KEY}']"),
    );
    for (in_the_table, in_the_file) in [
        ("[]", OTHER_KEY),
        ("''", OTHER_KEY),
        ("['REVOKED']", OTHER_KEY),
        (&two, OTHER_KEY),
        (&one, THIRD_KEY),
        (&one, ""),
    ] {
        let parts = ["line 3", "schools.east.extra_keys", "delete one"];
        with(in_the_table, in_the_file).assert_refused(&parts);
    }
    with("[]", "\n").assert_loads();
    with(&one, &OTHER_KEY.to_lowercase()).assert_loads();
}

#[test]
#[cfg(feature = "signed")]
fn an_override_may_turn_signatures_on_but_never_off() {
    let file = "schools.east.require_signature";
    let variable = "SSO__SCHOOLS__EAST__REQUIRE_SIGNATURE";
    let with = |value| east_with(&format!("key = '{OTHER_KEY}'\nrequire_signature = {value}"));
    for (deployment, first, second) in [
        (with("true").file(file, "false"), "line 4", file),
        (with("'yes'").file(file, "false"), "line 4", file),
        (with("true").variable(variable, "False"), "line 4", variable),
        (
            with("false").file(file, "true").variable(variable, "false"),
            file,
            variable,
        ),
    ] {
        deployment.assert_refused(&[first, second, "delete one"]);
    }
    for value in ["true", "false"] {
        let summary = with("false").file(file, value).run().unwrap();
        assert!(summary.contains(&format!("require_signature={value}")));
    }
}

#[test]
fn a_stray_file_may_repeat_a_number_or_a_boolean_in_use() {
    for fields in ["max_age_secs = 300\nrequire_signature = false", ""] {
        let with = |field: &str, text| {
            Deployment::new(format!("[schools.east]\nclient_code = 'e'\n{fields}"))
                .file("schools.east.key", OTHER_KEY)
                .file(&format!("v2/schools.east.{field}"), text)
        };
        with("max_age_secs", "300\n").assert_loads();
        with("clock_skew_secs", "60").assert_loads();
        with("require_signature", "False").assert_loads();
        with("max_age_secs", "301").assert_refused(&["v2/"]);
        with("require_signature", "true").assert_refused(&["v2/"]);
    }
}

#[test]
fn the_same_key_or_another_field_may_be_overridden() {
    east()
        .variable("SSO__SCHOOLS__EAST__KEY", &OTHER_KEY.to_lowercase())
        .file("schools.east.max_age_secs", "1")
        .variable("SSO__SCHOOLS__EAST__MAX_AGE_SECS", "2")
        .assert_loads();
}

#[test]
fn a_placeholder_is_refused_wherever_it_is() {
    for key in [
        KEY,
        "00000000000000000000000000000000",
        "ffffffffffffffffffffffffffffffff",
        "00112233445566778899AABBCCDDEEFF",
        "000102030405060708090A0B0C0D0E0F",
        "F8F9FAFBFCFDFEFF0001020304050607",
    ] {
        for (deployment, name) in [
            (east(), "schools.east.key"),
            (east(), "schools.east.extra_keys"),
            (portal(), "issuer.key"),
        ] {
            let error =
                deployment
                    .file(name, key)
                    .assert_refused(&[name, "placeholder", "new_key"]);
            assert!(!quotes(&error, key), "{error}");
        }
    }
    for key in [
        "000102030405060708090A0B0C0D0E00",
        "01000000000000000000000000000000",
    ] {
        portal().file("issuer.key", key).assert_loads();
    }
}

#[test]
fn a_key_files_name_behind_a_prefix_or_in_a_subfolder_is_refused() {
    let in_one_file = format!("[issuer]\nclient_code = 'east'\nkey = '{OTHER_KEY}'");
    for (deployment, name, right) in [
        (
            east(),
            "keys_schools.east.require_signature",
            "schools.east.require_signature",
        ),
        (east(), "keys_schools.new.key", "schools.new.key"),
        (east(), "PROD_SCHOOLS_EAST_KEY", "schools.east.key"),
        (east(), "schools_schools.east.key", "schools.east.key"),
        (east(), "schools/east/key", "schools.east.key"),
        (east(), "east/schools.east.key", "schools.east.key"),
        (portal(), "keys_issuer.signed", "issuer.signed"),
        (portal(), "issuer/key", "issuer.key"),
        (Deployment::new(in_one_file), "issuer/key", "issuer.key"),
    ] {
        deployment.file(name, THIRD_KEY).assert_refused(&[&format!(
            "the key file {name:?}: it is not read: only {right:?}, in the key folder itself"
        )]);
    }
}

#[test]
fn a_file_named_almost_like_a_key_file_is_refused_only_if_it_holds_another_key() {
    for text in [PEM, "", "hunter2", OTHER_KEY] {
        east()
            .file("east.key", text)
            .file("old/schools.east.key", text)
            .assert_loads();
    }
    let in_utf_16: Vec<_> = THIRD_KEY
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    east()
        .file("east.key", in_utf_16)
        .assert_refused(&["\"east.key\""]);
    east().file("east/key/another", THIRD_KEY).assert_loads();
}

#[test]
fn a_misplaced_file_for_another_field_is_refused_unless_it_repeats_the_value() {
    let deployment = || east().file("schools.east.max_age_secs", "90");
    deployment()
        .file("v2/schools.east.max_age_secs", "90\n")
        .assert_loads();
    deployment()
        .file("v2/schools.east.max_age_secs", "60")
        .assert_refused(&["v2/"]);
    east()
        .file("v2/schools.east.require_signature", "")
        .assert_refused(&["v2/"]);
}

#[test]
#[cfg(unix)]
fn another_programs_pipe_is_not_opened() {
    let deployment = east();
    let pipe = deployment.folder.join("keys/east.key");
    assert!(
        std::process::Command::new("mkfifo")
            .arg(pipe)
            .status()
            .unwrap()
            .success()
    );
    deployment.assert_loads();
}

#[test]
fn other_programs_secrets_load_even_if_they_hold_a_key() {
    for name in [
        "schools_db_password",
        "schools_api_key",
        "prod_schools_api_key",
        "schools/api/key",
        "jwt_issuer_key",
        "preissuer.key",
        "kubernetes.io/serviceaccount/token",
        ".keys_schools.east.key",
        "..2026_01_01/schools.east.key",
    ] {
        for deployment in [east(), portal()] {
            deployment.file(name, THIRD_KEY).assert_loads();
        }
    }
    east().file("cert-issuer.key", THIRD_KEY).assert_loads();
    portal()
        .file("bank/schools.a.key", THIRD_KEY)
        .assert_loads();
}

/// The search is limited because a key folder may be the root of a large tree, or link to itself.
#[test]
fn only_two_levels_of_subfolders_are_searched() {
    east()
        .file("a/b/schools.east.key", THIRD_KEY)
        .assert_refused(&["a/b/"]);
    east()
        .file("a/b/c/schools.east.key", THIRD_KEY)
        .assert_loads();
}
