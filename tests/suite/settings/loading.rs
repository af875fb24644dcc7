//! Loading valid and invalid settings from each kind of source.

use bankmobile_sso::settings::Sources;

use super::{Deployment, THIRD_KEY, program};
use crate::common::{OTHER_KEY, REAL_KEY as KEY, quotes, rows, text, vectors};

pub(super) const SETTINGS: &str = "[schools.east]
client_code = 'east_college'
require_signature = false

[schools.west]
client_code = '00123'
max_age_secs = 120
";
/// The summary of `SETTINGS`. Its check values were computed with `openssl enc`.
pub(super) const LOADED: &str = "school \"00123\": key=2541C7 extra_keys=[] max_age_secs=120 \
    clock_skew_secs=60 require_signature=false\n\
    school \"east_college\": key=BEDC83 extra_keys=[] max_age_secs=300 clock_skew_secs=60 \
    require_signature=false\n";

/// Adds east's key as a key file, and west's key as a variable.
pub(super) fn with_keys(settings: impl AsRef<[u8]>) -> Deployment {
    Deployment::new(settings)
        .file("schools.east.key", format!("{KEY}\n"))
        .variable("SSO__SCHOOLS__WEST__KEY", OTHER_KEY)
}

pub(super) fn usual() -> Deployment {
    with_keys(SETTINGS)
}

/// Encodes `text` in UTF-8 and both kinds of UTF-16, each with and without a byte-order mark.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let mut all = Vec::new();
    for text in [text.to_owned(), format!("\u{FEFF}{text}")] {
        all.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        all.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        all.push(text.into_bytes());
    }
    all
}

#[test]
fn two_schools_load_from_a_file_a_mounted_key_and_the_environment() {
    assert_eq!(usual().run().unwrap(), LOADED);
}

#[test]
fn signatures_are_turned_on_in_a_build_that_has_them_and_are_an_error_in_any_other() {
    let portal = Deployment::new("issuer.client_code = 'east'").file("issuer.key", KEY);
    for (deployment, shown) in [
        (
            usual().file("schools.east.require_signature", "true"),
            "require_signature=true",
        ),
        (
            portal.variable("SSO__ISSUER__SIGNED", "true"),
            "signed=true",
        ),
    ] {
        if cfg!(feature = "signed") {
            assert!(deployment.run().unwrap().contains(shown));
        } else {
            deployment.assert_refused(&["the feature \"signed\""]);
        }
    }
}

#[test]
fn the_folder_overrides_the_file_and_a_variable_overrides_both() {
    let deployment = usual()
        .file("schools.west.max_age_secs", "90")
        .file("schools.west.clock_skew_secs", "30")
        .file("schools.west.extra_keys", THIRD_KEY)
        .variable("sso__schools__west__clock_skew_secs", "10");
    let west = "key=2541C7 extra_keys=[FC4AAF] max_age_secs=90 clock_skew_secs=10 ";
    assert!(deployment.run().unwrap().contains(west));
}

#[test]
fn a_list_of_schools_in_one_file_loads_but_nothing_is_merged_into_it() {
    let list = || Deployment::new(format!("[[schools]]\nclient_code = 'east'\nkey = '{KEY}'"));
    assert!(
        list()
            .run()
            .unwrap()
            .starts_with("school \"east\": key=BEDC83")
    );
    list()
        .variable("SSO__SCHOOLS__X__CLIENT_CODE", "east")
        .variable("SSO__SCHOOLS__X__KEY", KEY)
        .assert_refused(&["SSO__SCHOOLS__X__CLIENT_CODE", "[[schools]] list"]);
    list()
        .file("schools.0.key", OTHER_KEY)
        .assert_refused(&["schools.0.key", "[[schools]] list"]);
}

#[test]
fn an_issuer_loads_in_the_same_way() {
    let portal = || Deployment::new("[issuer]\nclient_code = 'east'").file("issuer.key", KEY);
    let start = "issuer \"east\": key=BEDC83 landing_url=";
    assert_eq!(
        portal().run().unwrap(),
        format!("{start}\"https://www.refundselection.com/#!/landing\" signed=false\n")
    );
    let changed = portal().variable("SSO__ISSUER__LANDING_URL", "https://bank.example/?a=1&");
    assert_eq!(
        changed.run().unwrap(),
        format!("{start}\"https://bank.example/?a=1\" signed=false\n")
    );
}

#[test]
fn files_are_read_as_people_save_them() {
    let settings = SETTINGS.replace("= 120", "= 9").replace('\n', "\r\n");
    for (settings, seconds) in encodings(&settings).into_iter().zip(encodings("120\r\n")) {
        let deployment = with_keys(settings).file("schools.west.max_age_secs", seconds);
        assert_eq!(deployment.run().unwrap(), LOADED);
    }
    let in_a_code_page = [b"# Universit\xE9\n", KEY.as_bytes()].concat();
    let deployment = usual().file("schools.east.key", in_a_code_page);
    assert_eq!(deployment.run().unwrap(), LOADED);

    usual()
        .file("schools.east.client_code", b"universit\xE9")
        .assert_refused(&["schools.east.client_code", "save it as UTF-8"]);
    with_keys([SETTINGS.as_bytes(), b"# \xE9"].concat())
        .assert_refused(&["line 8", "save it as UTF-8"]);
}

#[test]
fn a_key_file_is_read_exactly_if_the_library_reads_its_bytes() {
    for (file, sign) in [("keys.json", "placeholder"), ("key_texts.json", "73282A")] {
        for row in rows(&vectors(file)["cases"]) {
            let bytes = hex::decode(text(row, "bytes_hex")).unwrap();
            let portal = Deployment::new("issuer.client_code = 'east'").file("issuer.key", bytes);
            // keys.json uses the specification's sample key, which the loader refuses as a
            // placeholder. That error shows that the key was parsed.
            let (Ok(printed) | Err((_, printed))) = portal.run();
            assert_eq!(
                printed.contains(sign),
                row["valid"] == true,
                "{}",
                row["name"]
            );
        }
    }
}

#[test]
fn a_blank_value_is_an_error_except_for_extra_keys() {
    let deployment = usual()
        .variable("SSO__SCHOOLS__EAST__EXTRA_KEYS", "")
        .file("schools.west.extra_keys", "\n");
    assert_eq!(deployment.run().unwrap(), LOADED);
    for field in [
        "key",
        "max_age_secs",
        "clock_skew_secs",
        "require_signature",
    ] {
        let name = format!("SSO__SCHOOLS__EAST__{}", field.to_uppercase());
        usual()
            .variable(&name, "")
            .assert_refused(&[&name, &format!(" {field}")]);
    }
}

#[test]
fn an_error_in_a_long_file_has_its_line() {
    let school = |n| format!("[schools.s{n}]\nclient_code = 'c{n}'\nkey = '{n:030X}AB'\n\n");
    let settings: String = (0..800).map(school).collect();
    assert_eq!(
        Deployment::new(&settings).run().unwrap().lines().count(),
        800
    );
    for (right, wrong, parts) in [
        (
            "'c700'",
            "'c700",
            ["\"sso.toml\", line 2802:", "not valid TOML"],
        ),
        (
            "[schools.s700]",
            "[school.s700]",
            ["line 2801:", "\"school\""],
        ),
        ("[schools.s700]", "[issuer]", ["line 2801:", "both"]),
        (
            "[schools.s700]",
            "[schools.s1]",
            ["line 2801:", "duplicate"],
        ),
        (
            "'c700'",
            "700",
            ["line 2801:", "school \"s700\": client_code"],
        ),
        ("'c700'", "\u{A0}'c700'", ["line 2802:", "no-break spaces"]),
        ("'c700'", "'c1'", ["school \"s1\"", "school \"s700\""]),
    ] {
        Deployment::new(settings.replace(right, wrong)).assert_refused(&parts);
    }
    Deployment::new("\n[[schools]]\nclient_code = 'east'").assert_refused(&["line 2:", "key: "]);
    let second = format!("[[schools]]\nclient_code = 'a'\nkey = '{KEY}'\n[[schools]]");
    Deployment::new(second).assert_refused(&["line 4:", "school 2"]);
    Deployment::new("\nschools = 1").assert_refused(&["line 2:", "a table or a list"]);
}

#[test]
fn an_empty_set_is_refused() {
    for settings in ["", "[schools]", "schools = []"] {
        Deployment::new(settings).assert_refused(&["sso.toml", "no school"]);
    }
}

#[test]
fn a_wrong_call_is_status_2_and_a_missing_path_is_status_1() {
    let run = |arguments: &[&str]| {
        let arguments: Vec<_> = arguments.iter().map(Into::into).collect();
        program::run(&arguments, Vec::new(), &mut Vec::new())
    };
    for arguments in [&["--help"][..], &["a", "-v"], &["a", "b", "c"]] {
        assert!(run(arguments).is_err_and(|(status, text)| status == 2 && text.contains("usage")));
    }
    let deployment = Deployment::new(format!("[issuer]\nclient_code = 'a'\nkey = '{KEY}'"));
    let file = deployment.folder.join("sso.toml");
    let file = file.to_str().unwrap();
    run(&[file]).unwrap();
    for (arguments, words) in [
        (&[][..], "no school and no issuer: add"),
        (&["none.toml"], "file \"none.toml\": cannot read"),
        (&[file, "none"], "folder \"none\": cannot read"),
        (&[file, KEY], "folder [withheld"),
        #[cfg(unix)]
        (&["/dev/zero"], "over 32 MiB"),
    ] {
        let (status, message) = run(arguments).unwrap_err();
        assert!(status == 1 && message.contains(words), "{message}");
    }
}

#[test]
fn nothing_that_is_printed_quotes_a_key() {
    let mut deployments: Vec<_> = [
        "[schools.east]\nkey = KEY",
        "[schools.east]\nkey = 0xKEY",
        "[schools.east]\nmax_age_secs = 0xKEY",
        "[schools.east]\nkey = 'KEY",
        "[schools.east]\nmax_age_secs = 'KEY'",
        "[schools.east]\nKEY = 1",
        "[schools.east]\nKEY = 1\nKEY = 2",
        "[schools.east]\nKEY = 1\nKEY.a = 2",
        "[schools.east]\nclient_code = 'KEY'",
        "[schools.KEY]",
        "schools = 'KEY'",
        "KEY = 1",
        "KEY",
    ]
    .iter()
    .map(|settings| settings.replace("KEY", OTHER_KEY))
    .map(|settings| Deployment::new(settings).file("schools.east.key", KEY))
    .collect();
    for name in ["schools.KEY", "schools.KEY.key", "schools.east.KEY"] {
        let name = name.replace("KEY", OTHER_KEY);
        deployments.push(usual().file(&name, "1"));
        deployments.push(usual().variable(&format!("SSO__{}", name.replace('.', "__")), "1"));
    }
    let in_decimal = u128::from_str_radix(OTHER_KEY, 16).unwrap().to_string();
    for deployment in deployments {
        let sources = deployment.sources();
        let printed = format!("{:?} {sources:?} {:?}", deployment.run(), sources.check());
        for secret in [KEY, OTHER_KEY, &in_decimal] {
            assert!(!quotes(&printed, secret), "{printed}");
        }
    }
}

#[test]
fn a_value_of_one_character_or_with_a_stray_newline_is_read_in_any_encoding() {
    for mut bytes in encodings("7") {
        for _ in 0..2 {
            let deployment = usual().file("schools.west.max_age_secs", &bytes);
            assert!(
                deployment.run().unwrap().contains("max_age_secs=7 "),
                "{bytes:?}"
            );
            bytes.push(b'\n');
        }
    }
    // Invalid UTF-16: text that ends in the middle of a character, and half of a surrogate pair.
    for bytes in [&b"1\x002\x000"[..], b"\xFF\xFE1\x00\x00\xD8"] {
        usual()
            .file("schools.west.client_code", bytes)
            .assert_refused(&["save it as UTF-8"]);
    }
    assert_eq!(
        with_keys(format!("{SETTINGS}# \u{FFFD}")).run().unwrap(),
        LOADED
    );
}

#[test]
fn each_load_reads_again_and_only_the_sources_that_were_given() {
    let deployment = usual();
    let sources = deployment.sources();
    assert!(sources.load_schools().is_ok());
    let file_alone = Sources::new(deployment.folder.join("sso.toml"));
    assert!(
        file_alone
            .load_schools()
            .unwrap_err()
            .to_string()
            .contains("key: this field is missing")
    );

    let _changed = deployment.file("schools.west.max_age_secs", "9");
    let schools = sources.load_schools().unwrap();
    assert_eq!(schools.get("00123").unwrap().max_age().as_secs(), 9);
}

#[test]
fn debug_shows_the_paths_unless_one_could_be_a_key() {
    let sources = Sources::new("sso.toml").with_key_folder(KEY);
    assert_eq!(
        format!("{sources:?}"),
        "Sources { file: \"sso.toml\", key_folder: [withheld: could be a key], .. }"
    );
}

#[test]
fn check_settings_needs_no_file() {
    let variables = [
        ("SSO__ISSUER__CLIENT_CODE", "lake"),
        ("SSO__ISSUER__KEY", OTHER_KEY),
    ];
    let mut output = Vec::new();
    program::run(
        &[],
        variables.map(|(name, value)| (name.into(), value.into())),
        &mut output,
    )
    .unwrap();
    assert!(output.starts_with(b"issuer \"lake\": key=2541C7"));
}

#[test]
#[cfg(feature = "signed")]
fn the_guides_settings_load_and_give_the_lines_that_it_shows() {
    let guide = include_str!("../../../docs/configuration.md");
    let blocks = guide
        .split("```")
        .filter_map(|block| block.strip_prefix("toml\n"));
    let [verifier, portal] = blocks.collect::<Vec<_>>()[..] else {
        panic!("{guide}")
    };
    assert!(guide.contains(&with_keys(verifier).run().unwrap()));
    Deployment::new(portal)
        .file("issuer.key", KEY)
        .assert_loads();
}

#[test]
fn a_verifier_and_a_portal_refuse_each_others_settings() {
    let error = super::east().sources().load_issuer().unwrap_err();
    assert!(error.to_string().ends_with("no issuer"), "{error}");
    let error = super::portal().sources().load_schools().unwrap_err();
    assert!(error.to_string().ends_with("no school"), "{error}");
}
