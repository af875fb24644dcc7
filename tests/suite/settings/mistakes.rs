//! Common mistakes in values and names, which the loader must refuse instead of misreading.

use bankmobile_sso::settings::Sources;

use super::{Deployment, THIRD_KEY, east, portal};
use crate::common::OTHER_KEY;

#[test]
fn a_variable_is_trimmed_as_a_key_file_is() {
    let with = |wrap: fn(&str) -> String| {
        let school = east()
            .variable("SSO__SCHOOLS__EAST__CLIENT_CODE", &wrap("lake"))
            .variable("SSO__SCHOOLS__EAST__EXTRA_KEYS", &wrap(THIRD_KEY))
            .variable("SSO__SCHOOLS__EAST__MAX_AGE_SECS", &wrap("90"));
        let issuer = portal()
            .variable("SSO__ISSUER__SIGNED", &wrap("false"))
            .variable("SSO__ISSUER__LANDING_URL", &wrap("https://a.example/#b"));
        [school, issuer].map(|deployment| deployment.run().unwrap())
    };
    let clean = with(str::to_owned);
    assert!(clean[0].contains("\"lake\"") && clean[0].contains("=90 "));
    assert_eq!(with(|value| format!("{value}\r")), clean);
    assert_eq!(with(|value| format!("\u{FEFF} {value}\t\n")), clean);
}

#[test]
fn an_odd_client_code_is_refused_with_its_location_wherever_it_is_set() {
    for (value, words) in [
        ("\"lake\"", "quotes"),
        ("'lake'", "quotes"),
        ("“lake”", "quotes"),
        ("\"lake", "quotes"),
        ("lake # prod", "comment"),
        ("lake #prod", "comment"),
        ("lake ; prod", "comment"),
        ("lake // prod", "comment"),
        ("${CODE}", "template"),
        ("lake-${env}", "template"),
        ("$CODE", "template"),
        ("lake_$ENV", "template"),
        ("$(code)", "template"),
        ("{{ .Values.code }}", "template"),
        ("#{Code}", "template"),
        ("{code}", "template"),
        ("%CAMPUS%", "template"),
        ("<%= code %>", "template"),
        ("<no value>", "template"),
        ("@code@", "template"),
        ("__CODE__", "template"),
        (
            "@Microsoft.KeyVault(VaultName=v;SecretName=code)",
            "template",
        ),
        ("op://campus/refunds/code", "template"),
        ("„lake“", "quotes"),
    ] {
        let variable = portal().variable("SSO__ISSUER__CLIENT_CODE", value);
        variable.assert_refused(&["SSO__ISSUER__CLIENT_CODE", "client_code", words]);
        let file = east().file("schools.east.client_code", value);
        file.assert_refused(&["key file \"schools.east.client_code\"", words]);
        let list = format!("[[schools]]\nclient_code = {value:?}\nkey = '{OTHER_KEY}'");
        Deployment::new(list).assert_refused(&["sso.toml", "school 1", words]);
    }
}

#[test]
fn a_client_code_with_ordinary_punctuation_loads_and_so_does_one_that_is_overridden() {
    for value in [
        "St. Mary's",
        "Saints'",
        "campus#2",
        "Campus #2",
        "a$b",
        "100%",
        "a@b",
        "a_(b)",
        "a;b",
    ] {
        portal()
            .variable("SSO__ISSUER__CLIENT_CODE", value)
            .assert_loads();
    }
    let filled_in = Deployment::new(format!("[issuer]\nclient_code = '$A'\nkey = '{OTHER_KEY}'"));
    filled_in
        .variable("SSO__ISSUER__CLIENT_CODE", "lake")
        .assert_loads();
}

#[test]
fn the_same_mistakes_are_named_in_a_value_that_does_not_load() {
    for (deployment, name, value) in [
        (portal as fn() -> Deployment, "SSO__ISSUER__SIGNED", "false"),
        (portal, "SSO__ISSUER__LANDING_URL", "https://a.example/#b"),
        (east, "SSO__SCHOOLS__EAST__MAX_AGE_SECS", "90"),
    ] {
        for (mistake, words) in [
            (format!("\"{value}\""), "quotes"),
            (format!("'{value}'"), "quotes"),
            (format!("{value} # prod"), "comment"),
            ("${VALUE}".to_owned(), "template"),
        ] {
            deployment()
                .variable(name, &mistake)
                .assert_refused(&[name, words]);
        }
    }
    let file = east().file("schools.east.client_code", "# prod\nlake");
    file.assert_refused(&["comment"]);
}

#[test]
fn a_landing_url_that_was_cut_or_not_filled_in_is_refused() {
    let with = |url| portal().variable("SSO__ISSUER__LANDING_URL", url);
    with("https://a.example/").assert_refused(&["landing_url", "no #", "servers log"]);
    with("https://a.example/?site=2").assert_refused(&["landing_url", "no #"]);
    with("https://a.example/$PATH#b").assert_refused(&["landing_url", "template"]);
    with("https://a.example/?").assert_loads();
    with("https://a.example/%C3%A9%2Fa%20#!/landing").assert_loads();
}

#[test]
fn a_limit_that_looks_like_milliseconds_is_refused() {
    for (field, fine, too_long) in [
        ("max_age_secs", [900, 14_400], [14_401, 300_000]),
        ("clock_skew_secs", [120, 900], [901, 60_000]),
    ] {
        let in_the_file = |seconds| {
            let table = format!("[schools.east]\nclient_code = 'a'\n{field} = {seconds}");
            Deployment::new(table).file("schools.east.key", OTHER_KEY)
        };
        for seconds in fine {
            in_the_file(seconds).assert_loads();
        }
        for seconds in too_long {
            in_the_file(seconds).assert_refused(&[field, "\"east\"", "unit is seconds"]);
            let file = east().file(&format!("schools.east.{field}"), seconds.to_string());
            file.assert_refused(&["key file", "unit is seconds"]);
        }
    }
}

#[test]
fn a_key_file_whose_start_is_missing_or_mistyped_is_refused_with_the_right_name() {
    for (deployment, name, right) in [
        (east(), "school.east.extra_keys", "schools.east.extra_keys"),
        (east(), "east.extra_keys", "schools.east.extra_keys"),
        (east(), "EAST_EXTRA_KEYS", "schools.east.extra_keys"),
        (
            east(),
            "colleges.east.extra_keys",
            "schools.east.extra_keys",
        ),
        (east(), "east.key", "schools.east.key"),
        (east(), "east/key", "schools.east.key"),
        (east(), "shools.east.key", "schools.east.key"),
        (east(), "prod_shcools_east_key", "schools.east.key"),
        (east(), "school.new.key", "schools.new.key"),
        (portal(), "isuer.key", "issuer.key"),
        (portal(), "issuers.signed", "issuer.signed"),
        (portal(), "landing_url", "issuer.landing_url"),
    ] {
        let parts = [&format!("{name:?}: it is not read"), &format!("{right:?}")];
        deployment
            .file(name, THIRD_KEY)
            .assert_refused(&parts.map(String::as_str));
    }
    for name in [
        "tls.key",
        "northeast.key",
        "us-east.key",
        "tls/east.key",
        "east.crt",
        "user.key",
        "key",
        "school_api_key",
        "west.key",
    ] {
        east().file(name, THIRD_KEY).assert_loads();
        portal().file(name, THIRD_KEY).assert_loads();
    }
}

#[test]
fn a_variable_with_a_typo_in_its_name_is_refused_with_the_right_one() {
    for (deployment, name, right) in [
        (
            portal(),
            "SSO_ISSUER__LANDING_URL",
            "SSO__ISSUER__LANDING_URL",
        ),
        (
            portal(),
            "SSO_ISSUER_LANDING_URL",
            "SSO__ISSUER__LANDING_URL",
        ),
        (
            portal(),
            "Sso_Issuer_LandingUrl",
            "SSO__ISSUER__LANDING_URL",
        ),
        (portal(), "_SSO__ISSUER__KEY", "SSO__ISSUER__KEY"),
        (portal(), "\u{FEFF}SSO__ISSUER__KEY", "SSO__ISSUER__KEY"),
        (east(), "SSO_SCHOOLS_EAST_KEY", "SSO__SCHOOLS__EAST__KEY"),
        (east(), "SSO_SCHOOLS__NEW__KEY", "SSO__SCHOOLS__NEW__KEY"),
    ] {
        let deployment = deployment.variable(name, THIRD_KEY);
        deployment.assert_refused(&[&format!("{name:?}"), &format!("{right:?}")]);
    }
    for name in [
        "SSO_PORT",
        "SSO_ISSUER",
        "SSO_ISSUER_URL",
        "SSO_CLIENT_SECRET",
        "SSO_SCHOOLS_API_KEY",
        "ISSUER_KEY",
    ] {
        east().variable(name, "a").assert_loads();
        portal().variable(name, "a").assert_loads();
    }
    east().variable("SSO_ISSUER_KEY", "a").assert_loads();
}

#[test]
fn two_labels_that_differ_only_in_case_are_refused() {
    let deployment = Deployment::new("[schools.East]\nclient_code = 'a'")
        .file("schools.East.key", OTHER_KEY)
        .variable("SSO__SCHOOLS__EAST__CLIENT_CODE", "b")
        .variable("SSO__SCHOOLS__EAST__KEY", THIRD_KEY);
    deployment.assert_refused(&["\"East\" and \"east\" differ only in case"]);
}

#[test]
fn the_settings_file_may_lie_in_the_key_folder_under_any_name() {
    for name in [
        "schools.toml",
        "schools.prod.toml",
        "issuer.toml",
        "..data/schools.toml",
    ] {
        let deployment = east().file(name, "[schools.east]\nclient_code = 'lake'");
        let folder = deployment.folder.join("keys");
        let sources = Sources::new(folder.join(name)).with_key_folder(folder.join("."));
        assert!(sources.load_schools().unwrap().get("lake").is_some());
    }
    // A different file with the same name as the settings file is still refused.
    let deployment = east().file("schools.toml", "").file("a/schools.toml", "");
    let folder = deployment.folder.join("keys");
    let sources = Sources::new(folder.join("a/schools.toml")).with_key_folder(folder);
    assert!(
        sources
            .check()
            .unwrap_err()
            .to_string()
            .contains("reserved")
    );
}

#[test]
fn no_error_advises_renaming_a_file_to_a_name_that_fails_too() {
    let list = format!("[[schools]]\nclient_code = 'east'\nkey = '{OTHER_KEY}'");
    for (deployment, name) in [
        (east(), "issuer-key"),
        (portal(), "schools--east--key"),
        (Deployment::new(list), "schools_east_key"),
    ] {
        let error = deployment
            .file(name, THIRD_KEY)
            .assert_refused(&[name, "move the file out"]);
        assert!(!error.contains("rename"), "{error}");
    }
}

#[test]
fn an_error_in_a_value_names_the_location_of_that_value_alone() {
    let start = |deployment: Deployment| {
        let error = deployment
            .variable("SSO__ISSUER__CLIENT_CODE", "a")
            .assert_refused(&[]);
        error.split_once(": the issuer").unwrap().0.to_owned()
    };
    let in_the_file = |text| Deployment::new(text).file("issuer.key", OTHER_KEY);
    for (deployment, location) in [
        (
            portal()
                .file("issuer.signed", "true")
                .variable("SSO__ISSUER__SIGNED", "maybe"),
            "the variable \"SSO__ISSUER__SIGNED\"",
        ),
        (
            portal().file("issuer.signed", "maybe"),
            "the key file \"issuer.signed\"",
        ),
        (
            in_the_file("issuer.signed = 1"),
            "the settings file \"sso.toml\", line 1",
        ),
        (
            in_the_file("[issuer]\nsinged = true"),
            "the settings file \"sso.toml\", line 1",
        ),
        (
            in_the_file("[issuer]\n\nsigned = 1"),
            "the settings file \"sso.toml\", line 3, in the table at line 1",
        ),
    ] {
        assert_eq!(start(deployment), location);
    }
}

#[test]
fn settings_need_no_file() {
    let code = ("SSO__ISSUER__CLIENT_CODE".into(), "lake".into());
    let key = ("SSO__ISSUER__KEY".into(), OTHER_KEY.into());
    let sources = Sources::without_file().with_variables([code.clone(), key]);
    assert_eq!(sources.load_issuer().unwrap().client_code(), "lake");
    assert_eq!(
        format!("{sources:?}"),
        "Sources { file: none, key_folder: none, .. }"
    );

    let deployment = east().file("schools.east.client_code", "lake");
    let in_files = Sources::without_file().with_key_folder(deployment.folder.join("keys"));
    assert!(in_files.load_schools().unwrap().get("lake").is_some());

    for (error, words) in [
        (sources.load_schools().err(), "no school"),
        (
            Sources::without_file().check().err(),
            "no school and no issuer",
        ),
        (
            Sources::without_file().with_variables([code]).check().err(),
            "looked for only in the variable \"SSO__ISSUER__KEY\"",
        ),
    ] {
        let error = error.unwrap().to_string();
        assert!(error.contains(words) && !error.contains("file"), "{error}");
    }
}

#[test]
#[cfg(unix)]
fn a_folder_that_links_to_itself_is_searched_once() {
    let deployment = east().file("z/schools.east.key", THIRD_KEY);
    for number in 0..100 {
        let link = deployment.folder.join(format!("keys/link{number}"));
        std::os::unix::fs::symlink(".", link).unwrap();
    }
    deployment.assert_refused(&["\"z/schools.east.key\""]);
}

#[test]
fn if_every_variable_is_misspelt_the_right_names_are_given() {
    for (start, right) in [
        ("SSO_ISSUER", "SSO__ISSUER"),
        ("SSO_SCHOOLS_EAST", "SSO__SCHOOLS__EAST"),
    ] {
        Deployment::new("")
            .variable(&format!("{start}_CLIENT_CODE"), "lake")
            .variable(&format!("{start}_KEY"), OTHER_KEY)
            .assert_refused(&[&format!(
                "use \"{right}__CLIENT_CODE\" and \"{right}__KEY\""
            )]);
    }
}

#[test]
fn at_most_eight_misspelt_variables_are_named_at_once() {
    let misspelt = (1..=9).fold(east(), |deployment, number| {
        deployment.variable(&format!("SSO_SCHOOLS__S{number}__KEY"), THIRD_KEY)
    });
    let message = misspelt.assert_refused(&["SSO__SCHOOLS__S1__KEY", "SSO__SCHOOLS__S8__KEY"]);
    assert!(!message.contains("S9"), "{message}");
}
