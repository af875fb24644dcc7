//! Key files and variables with a wrong name, and unrelated ones that the loader must ignore.

use std::fs;

use bankmobile_sso::settings::Sources;

use super::{
    Deployment, THIRD_KEY,
    loading::{LOADED, SETTINGS, usual},
};
use crate::common::REAL_KEY as KEY;

#[test]
fn a_file_or_variable_that_sets_no_field_is_named_and_always_in_the_same_words() {
    for name in [
        "schools.east.key.bak",
        "schools.east.key.txt",
        "schools.east",
        "schools.east.kye",
        "schools.gone.key",
        "schools..key",
        "Schools.east.key",
        "schools[0].key",
        "issuer.key",
    ] {
        usual().file(name, THIRD_KEY).assert_refused(&[name]);
    }
    for name in [
        "SSO__SCHOOLS",
        "SSO__SCHOOLS_EAST_KEY",
        "SSO__SCHOOL__EAST__EXTRA",
        "SSO__EAST__KEY",
        "SSO__REQUIRE_SIGNATURE",
        "SSO__SCHOOLS__EAST",
        "SSO__SCHOOLS__EAST__KEY__OLD",
        "SSO__SCHOOLS__EAST__REQUIRE_SIGNATURES",
        "SSO__SCHOOL__WEST__REQUIRE_SIGNATURE",
        "SSO__SCHOOLS__GONE__KEY",
        "SSO__ISSUER__KEY",
        "sso__schools__west__key",
    ] {
        usual().variable(name, THIRD_KEY).assert_refused(&[name]);
    }

    let names = ["a", "b", "c", "d", "e"].map(|end| format!("schools.east.key.{end}"));
    let made_in = |order: &mut dyn Iterator<Item = &String>| {
        order.fold(usual(), |deployment, name| deployment.file(name, KEY))
    };
    assert_eq!(
        made_in(&mut names.iter()).assert_refused(&[&names[0]]),
        made_in(&mut names.iter().rev()).assert_refused(&[]),
    );
}

#[test]
fn other_programs_variables_are_ignored() {
    for name in [
        "Sso__Authority",
        "Sso__ClientId",
        "Sso__Issuer",
        "SSO__JWT__KEY",
    ] {
        assert_eq!(usual().variable(name, "theirs").run().unwrap(), LOADED);
        super::portal().variable(name, "theirs").assert_loads();
    }
}

#[test]
fn the_processes_variables_are_read_unless_others_are_given() {
    const NAME: &str = "SSO__ISSUER__CLIENT_CODE";
    if std::env::var_os(NAME).is_none() {
        // Rerun this test in a child process, because setting a variable here would need `unsafe`.
        let again = std::process::Command::new(std::env::current_exe().unwrap())
            .arg("the_processes_variables_are_read_unless_others_are_given")
            .env(NAME, "lake")
            .output();
        let printed = String::from_utf8(again.unwrap().stdout).unwrap();
        return assert!(printed.contains("1 passed"), "{printed}");
    }
    let portal = super::portal();
    let sources = Sources::new(portal.folder.join("sso.toml"));
    let sources = sources.with_key_folder(portal.folder.join("keys"));
    assert_eq!(sources.load_issuer().unwrap().client_code(), "lake");
    let sources = sources.with_variables([]);
    assert_eq!(sources.load_issuer().unwrap().client_code(), "east");
}

#[test]
fn a_key_file_beside_an_empty_settings_file_points_to_that_file() {
    for name in ["schools.east.key", "issuer.key"] {
        let parts = ["the settings file \"sso.toml\"", "client_code", name];
        Deployment::new("").file(name, KEY).assert_refused(&parts);
    }
}

#[test]
fn other_files_in_the_folder_are_not_read() {
    let deployment = usual()
        .file("db_password", b"\xFF\x00")
        .file("README", "")
        .file(".schools.east.key", "half written")
        .file("schools_db_password", "")
        .file("schools_api_key", "")
        .file("schools--key", "")
        .file("issuer_url", "")
        .file("issuer_ca.pem", "");
    fs::create_dir(deployment.folder.join("keys/kubernetes.io")).unwrap();
    assert_eq!(deployment.run().unwrap(), LOADED);

    // Docker creates a folder when it is asked to mount a file that does not exist.
    fs::create_dir(deployment.folder.join("keys/schools.west.key")).unwrap();
    deployment.assert_refused(&["schools.west.key", "cannot read it"]);
}

#[test]
fn a_key_file_in_another_spelling_is_an_error_that_gives_the_right_one() {
    let campus = "[schools.north-campus]\nclient_code = 'n'";
    for (name, right) in [
        ("schools--east--extra-keys", "schools.east.extra_keys"),
        ("schools__east__extra_keys", "schools.east.extra_keys"),
        ("SSO__SCHOOLS__EAST__EXTRA_KEYS", "schools.east.extra_keys"),
        ("sso.schools.east.key", "schools.east.key"),
        ("schools_east_key", "schools.east.key"),
        ("SchoolsEastExtraKeys", "schools.east.extra_keys"),
        ("schools.east.extra-keys", "schools.east.extra_keys"),
        ("schools.east.KEY", "schools.east.key"),
        ("schools.EAST.key", "schools.east.key"),
        ("schools_north_campus_key", "schools.north-campus.key"),
        ("schools--new--key", "schools.new.key"),
        ("schools__new__key", "schools.new.key"),
        ("sso_schools_new_key", "schools.new.key"),
        ("schools-new-client-code", "schools.new.client_code"),
    ] {
        let deployment = Deployment::new(format!("{SETTINGS}{campus}")).file(name, THIRD_KEY);
        deployment.assert_refused(&[name, &format!("rename it to \"{right}\"")]);
    }
    for (name, right) in [
        ("issuer-key", "issuer.key"),
        ("SSO__ISSUER__LANDING_URL", "issuer.landing_url"),
    ] {
        let portal = Deployment::new("issuer.client_code = 'east'").file(name, THIRD_KEY);
        portal.assert_refused(&[name, &format!("rename it to \"{right}\"")]);
    }
    // The error must not advise renaming this file, because that would replace the key in use.
    let old_key = usual().file("schools.east.old_key", THIRD_KEY);
    assert!(
        !old_key
            .assert_refused(&["unknown field"])
            .contains("rename")
    );
}

#[test]
fn a_school_may_be_in_the_folder_or_the_variables_alone_whatever_its_label() {
    let deployment = || usual().file("schools.NORTH.key", THIRD_KEY);
    let from_files = deployment().file("schools.NORTH.client_code", "third");
    assert_eq!(from_files.run().unwrap().lines().count(), 3);

    let from_variables = || usual().variable("SSO__SCHOOLS__THIRD__CLIENT_CODE", "third");
    assert!(
        from_variables()
            .file("schools.third.key", THIRD_KEY)
            .run()
            .is_ok()
    );
    from_variables()
        .file("schools_third_key", THIRD_KEY)
        .assert_refused(&["rename it"]);
}

#[test]
fn no_error_advises_renaming_a_file_over_one_in_use() {
    for name in [
        "schools.east.key~",
        "#schools.east.key#",
        "schools_east_key",
    ] {
        let deployment = usual().file(name, THIRD_KEY);
        let error = deployment.assert_refused(&[name, "\"schools.east.key\" is the one in use"]);
        assert!(!error.contains("rename"), "{error}");
    }
}

#[test]
fn a_missing_key_is_an_error_that_names_each_source_where_it_was_looked_for() {
    let east = Deployment::new("[schools.east]\nclient_code = 'east'").file("east.key", KEY);
    let file = || Sources::new(east.folder.join("sso.toml"));
    for (sources, places) in [
        (
            east.sources(),
            "the settings file, the key file \"schools.east.key\" and the variable \
             \"SSO__SCHOOLS__EAST__KEY\"",
        ),
        (
            east.sources().with_variables([]),
            "the settings file and the key file \"schools.east.key\"",
        ),
        (
            file(),
            "the settings file and the variable \"SSO__SCHOOLS__EAST__KEY\"",
        ),
        (file().with_variables([]), "the settings file"),
    ] {
        let error = sources.load_schools().unwrap_err().to_string();
        let ending = format!("key: this field is missing. The key was looked for only in {places}");
        assert!(error.ends_with(&ending), "{error}");
    }
    Deployment::new("[issuer]\nclient_code = 'east'")
        .file("sso_key", KEY)
        .variable("BANKMOBILE_SSO_KEY", KEY)
        .assert_refused(&["\"issuer.key\"", "\"SSO__ISSUER__KEY\""]);
}

#[test]
fn no_source_is_named_that_could_not_supply_the_key() {
    for (entry, named, not_named) in [
        ("[schools.East]", "schools.East.key", "SSO__"),
        ("[schools.a__b]", "schools.a__b.key", "SSO__"),
        ("[schools.'a/b']", "SSO__SCHOOLS__A/B__KEY", "key file"),
        ("[schools.'a.b']", "settings file", "key file"),
        ("[[schools]]", "settings file", "key file"),
        ("[schools.a]\nkey = ''", "key: ", "looked for"),
    ] {
        let deployment = Deployment::new(format!("{entry}\nclient_code = 'east'"));
        let error = deployment.assert_refused(&[named]);
        assert!(!error.contains(not_named), "{error}");
    }
}

#[test]
fn a_variable_that_misses_its_label_is_named_with_the_reason() {
    for (label, variable, why) in [
        ("east-side", "SSO__SCHOOLS__EAST_SIDE__KEY", "\"east_side\""),
        ("East", "SSO__SCHOOLS__EAST__KEY", "lower case"),
    ] {
        Deployment::new(format!("[schools.{label}]\nclient_code = 'east'"))
            .variable(variable, KEY)
            .assert_refused(&[
                variable,
                &format!("does not apply to the school \"{label}\""),
                why,
            ]);
    }
}
