//! The loader in docs/configuration.md, on real files.

// In this module and not one of its own, because the guide's copy has nothing public.
include!("loader.rs");

use crate::common::{KEY, OTHER_KEY, STUDENT_ID, TOKEN, issued_at, quotes};
use bankmobile_sso::SharedKey;

type Pairs<'a> = &'a [(&'a str, &'a str)];

const SETTINGS: &str = "
    [schools.east]
    client_code = '00123'
    require_signature = true

    [schools.west]
    client_code = 'West_College'
";
const EAST_KEY: Pairs<'_> = &[("schools.east.key", KEY)];
const WEST_KEY: (&str, &str) = ("SSO__SCHOOLS__WEST__KEY", OTHER_KEY);

fn run<T>(
    loader: fn(Sources<'_>) -> Outcome<T>,
    settings: &str,
    files: Pairs<'_>,
    variables: Pairs<'_>,
) -> Outcome<T> {
    let test = format!("{}-{:?}", std::process::id(), std::thread::current().id());
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(test);
    let (file, key_folder) = (folder.join("sso.toml"), folder.join("keys"));
    fs::create_dir_all(key_folder.join("..data")).unwrap();
    fs::write(&file, settings).unwrap();
    for (name, text) in files {
        fs::write(key_folder.join(name), format!("{text}\n")).unwrap();
    }
    let variables = variables
        .iter()
        .map(|&(name, value)| (name.into(), value.into()));
    let outcome = loader(Sources {
        file: &file,
        key_folder: &key_folder,
        variables: Environment::default().source(Some(variables.collect())),
    });
    fs::remove_dir_all(folder).unwrap();
    outcome
}

#[test]
fn the_guide_has_the_loader_that_is_tested() {
    let block = format!("```rust\n{}```", include_str!("loader.rs"));
    assert!(include_str!("../../../docs/configuration.md").contains(&block));
}

#[test]
fn two_schools_load_from_a_file_a_mounted_key_and_the_environment() {
    let variables = [
        WEST_KEY,
        ("SSO__SCHOOLS__EAST__MAX_AGE_SECS", "120"),
        ("SSO__SCHOOLS__WEST__EXTRA_KEYS", &"0".repeat(32)),
        ("PATH", "/bin"),
    ];
    let schools = run(load_schools, SETTINGS, EAST_KEY, &variables).unwrap();
    let [east, west] = ["00123", "West_College"].map(|code| schools.get(code).unwrap());
    assert!(east.requires_signature() && !west.requires_signature());
    assert_eq!([east, west].map(|s| s.max_age().as_secs()), [120, 300]);
    // By `openssl enc`.
    assert!(east.keys().map(SharedKey::check_value).eq(["79ABC5"]));
    assert!(
        west.keys()
            .map(SharedKey::check_value)
            .eq(["2541C7", "66E94B"])
    );
}

#[test]
fn a_list_of_schools_in_one_file_loads_too() {
    let settings = format!("[[schools]]\nclient_code = 'east'\nkey = '{KEY}'");
    let schools = run(load_schools, &settings, &[], &[]).unwrap();
    assert!(schools.get("east").is_some());
}

#[test]
fn an_issuer_loads_in_the_same_way() {
    let settings = "[issuer]\nclient_code = 'some_university'\nsigned = false";
    let variables = [("SSO__ISSUER__SIGNED", "true")];
    let issuer = run(load_issuer, settings, &[("issuer.key", KEY)], &variables).unwrap();
    let link = issuer.link_at(STUDENT_ID, issued_at()).unwrap();
    assert!(link.contains(TOKEN) && link.contains("&sig="), "{link}");
}

#[test]
fn each_slip_is_refused_by_name() {
    let east = r#"school "east" ("00123")"#;
    let west = r#"school "west" ("West_College")"#;
    let slips: [(Pairs<'_>, &[&str]); 6] = [
        (
            &[WEST_KEY, ("SSO__SCHOOLS__GONE__KEY", &"7".repeat(32))],
            &[r#"school "gone": client_code: this field is missing"#],
        ),
        (&[], &[west, "key: this field is missing"]),
        (
            &[WEST_KEY, ("SSO__SCHOOLS__WEST__REQUIRE_SIGNATURES", "true")],
            &[west, r#"unknown field ("require_signatures")"#],
        ),
        (
            &[WEST_KEY, ("SSO__SCHOOLS__EAST__REQUIRE_SIGNATURE", "")],
            &[east, "require_signature: expected true or false"],
        ),
        (&[(WEST_KEY.0, KEY)], &[east, west, "hold the same key"]),
        (
            &[WEST_KEY, ("SSO__SCHOOL__WEST__REQUIRE_SIGNATURE", "true")],
            &["outside the table schools"],
        ),
    ];
    for (variables, parts) in slips {
        let error = run(load_schools, SETTINGS, EAST_KEY, variables).unwrap_err();
        assert!(
            parts.iter().all(|part| error.to_string().contains(part)),
            "{error}"
        );
    }
}

#[test]
fn an_empty_set_is_refused() {
    for (settings, words) in [
        ("", "are empty"),
        ("[schools]", "no school"),
        ("schools = []", "no school"),
    ] {
        let error = run(load_schools, settings, &[], &[]).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn no_error_quotes_a_key() {
    let in_decimal = u128::from_str_radix(OTHER_KEY, 16).unwrap().to_string();
    for settings in [
        "[schools.east]\nkey = KEY",
        "[schools.east]\nkey = 0xKEY",
        "[schools.east]\nkey = 'KEY",
        "[schools.east]\nmax_age_secs = 'KEY'",
        "[schools.east]\nKEY = 1",
        "[schools.east]\nKEY = 1\nKEY = 2",
        "[schools.KEY]",
        "schools = 'KEY'",
        "KEY = 1",
        "KEY",
    ] {
        let settings = settings.replace("KEY", OTHER_KEY);
        let error = run(load_schools, &settings, EAST_KEY, &[]).unwrap_err();
        let printed = format!("{error} {error:?}");
        for secret in [KEY, OTHER_KEY, &in_decimal] {
            assert!(!quotes(&printed, secret), "{printed}");
        }
    }
}
